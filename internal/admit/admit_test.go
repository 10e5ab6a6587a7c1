package admit

import (
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"
)

// rig is one signature, whose names are answered at once.
type rig struct {
	*Records
	gate Gate
	at   time.Duration
}

func newRig() *rig { return &rig{Records: NewRecords(42), at: 24 * time.Hour} }

func address(n int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)})
}

const floodLike = "k3j9x0q2mw7a."

func (r *rig) cohorts(front string, client int, try Try) (Looks, Cohorts) {
	zone := r.Name("example.org.")
	look := LookOf(zone, front, false)
	return look, CohortsOf(look, zone, r.Client(address(client)), try)
}

func (r *rig) ask(front string, client int, try Try, w Worth) (passed bool) {
	look, c := r.cohorts(front, client, try)
	loan := r.Offer(&r.gate, &c, r.at)
	if !loan.Granted() {
		r.Refuse(&c, r.at)
		return false
	}
	r.Borrow(&r.gate, loan, r.at)
	r.Repay(&r.gate, loan, w, r.at)
	r.PayLook(look, loan, w, r.at)
	r.PayHabit(&c, loan, w, r.at)
	r.PayOthers(&c, loan, w, r.at)
	return true
}

// flood sends 1,000 failing names a second, and returns how many passed.
func (r *rig) flood(seconds int, front func(i int) string, client func(i int) int) (passed int) {
	for i := range 1000 * seconds {
		if r.at += time.Millisecond; r.ask(front(i), client(i), Try{}, Failure) {
			passed++
		}
	}
	return passed
}

func alike(int) string { return floodLike }

func TestWhateverDiffersFromAFloodInOneWayPasses(t *testing.T) {
	r := newRig()
	if passed := r.flood(10, alike, func(int) int { return 666 }); passed > 3*credit {
		t.Errorf("%d of the flood passed", passed)
	}
	if r.ask(floodLike, 666, Try{}, Hit) {
		t.Error("a name that differs in no way passed")
	}
	if !r.ask("shop-eu-12.", 666, Try{}, Hit) || !r.ask(floodLike, 666, Try{number: 1}, Hit) || !r.ask(floodLike, 1, Try{}, Hit) {
		t.Error("another look, a second try or another client was refused")
	}
}

func TestPoolsHoldAFloodThatVariesItself(t *testing.T) {
	r, random := newRig(), rand.New(rand.NewPCG(1, 1))
	varied := func(int) string { return "a.b.c.0123456789abcdefghijklmnopqrstuvwxyz-0123456789."[random.IntN(50):] }
	forged := func(i int) int { return 1000 + i }
	if passed := r.flood(60, varied, forged); passed > 3*(poolSize+60*poolRate) {
		t.Errorf("%d passed", passed)
	}
	if r.Record(r.Client(address(1)), r.at); !r.ask(floodLike, 1, Try{}, Hit) {
		t.Error("a client with a record was refused")
	}
}

func TestAHitPaysForFailuresOfItsLook(t *testing.T) {
	r := newRig()
	look, _ := r.cohorts(floodLike, 1, Try{})
	other, _ := r.cohorts("shop-eu-12.", 1, Try{})
	r.PayLook(look, Loan{}, Hit, r.at)
	paid := 0
	for ; r.InCredit(look, r.at); paid++ {
		r.PayLook(look, Loan{}, RepeatedFailure, r.at)
		r.PayLook(look, Loan{}, Failure, r.at)
	}
	if paid != hitWorth || r.InCredit(other, r.at) {
		t.Errorf("it paid for %d; another look is in credit: %v", paid, r.InCredit(other, r.at))
	}
}

func TestAHitThatIsNoFairSampleDoesNotOpenALook(t *testing.T) {
	for _, loan := range []Loan{{Trial: true}, {Cohort: Party, pooled: true}} {
		r := newRig()
		r.flood(1, alike, func(int) int { return 666 })
		look, _ := r.cohorts(floodLike, 1, Try{})
		if r.PayLook(look, loan, Hit, r.at); r.InCredit(look, r.at) {
			t.Errorf("%+v opened it", loan)
		}
	}
}

func TestTries(t *testing.T) {
	r := newRig()
	name := r.Name("x.example.org.")
	for i, step := range []struct {
		after time.Duration
		want  Try
	}{
		{0, Try{}},
		{10 * time.Millisecond, Try{Repeat: true, noted: true}},
		{time.Second, Try{number: 1, Repeat: true}},
		{5 * time.Second, Try{number: 2, Repeat: true, Again: true}},
		{time.Minute, Try{Again: true}},
	} {
		r.at += step.after
		got := r.Try(name, r.at)
		if r.Note(name, got, false, r.at); got != step.want {
			t.Errorf("query %d: %+v, want %+v", i, got, step.want)
		}
	}
}

func TestANewSecretLosesNothing(t *testing.T) {
	r := newRig()
	r.Record(r.Client(address(1)), r.at)
	r.AddRoutine(r.Name("_25._tcp.example.org."), r.at)
	r.flood(1, alike, func(int) int { return 666 })
	r.ask("shop-eu-12.", 1, Try{}, Hit)
	r.Rekey(7, r.at)
	look, _ := r.cohorts("shop-eu-12.", 1, Try{})
	if !r.HasRecord(r.Client(address(1)), r.at) || !r.IsRoutine(r.Name("_25._tcp.example.org."), r.at) || !r.InCredit(look, r.at) || r.ask(floodLike, 666, Try{}, Failure) {
		t.Error("a record, a routine name, credit or a debt was lost")
	}
	if r.Age(r.at + routineLife + time.Hour); r.Name("a.") != NewRecords(7).Name("a.") {
		t.Error("the former secret is still in use after a day")
	}
}

func TestNewsMakesTheSameChangeOnAnotherReplica(t *testing.T) {
	r, other := newRig(), newRig()
	r.Record(r.Client(address(1)), r.at)
	r.AddRoutine(r.Name("a."), r.at)
	r.Note(r.Name("b."), Try{}, true, r.at)
	r.flood(1, alike, func(int) int { return 666 })
	other.at = r.at
	for topic := range Refusals + 1 {
		for item := range r.News(topic, 0, r.at) {
			other.Hear(topic, item, r.at)
		}
	}
	if !other.HasRecord(r.Client(address(1)), r.at) || !other.IsRoutine(r.Name("a."), r.at) || !other.Try(r.Name("b."), r.at).IsRetry() || other.ask(floodLike, 666, Try{}, Failure) {
		t.Error("a record, a routine name, a refusal or a debt did not arrive")
	}
}

func TestARationThinsTheBusiestToItsLimit(t *testing.T) {
	r, random := newRig(), rand.New(rand.NewPCG(1, 1))
	ration, passed := NewRation(500, r.at), map[int]int{}
	for i := range 30_000 { // for 10 s, one name in a hundred from a quiet client
		if r.at += time.Second / 3000; i%750 == 0 {
			ration.Adjust(r.at)
		}
		client := 666
		if i%100 == 0 {
			client = 1
		}
		r.Record(r.Client(address(client)), r.at)
		_, c := r.cohorts(floodLike, client, Try{})
		busy := r.BusyOf(&c, address(client), r.at)
		passes := random.Float64() < ration.Chance(busy, r.at)
		if ration.Count(busy, passes, r.at); passes && i >= 21_000 {
			passed[client]++
		}
	}
	if all := passed[1] + passed[666]; all < 1350 || all > 1650 || passed[1] != 90 {
		t.Errorf("in the last 3 s: %v", passed)
	}
	if slowed := ration.Slowed(r.at); len(slowed) != 1 || slowed[0].Client != address(666) {
		t.Errorf("slowed: %+v", slowed)
	}
	ration.Lower(100, r.at, r.at)
	if ration.Lower(50, r.at-time.Second, r.at); ration.Limit() != 250 {
		t.Errorf("lowered to %v, want half", ration.Limit())
	}
}

func TestASecondTryIsRecognisedUnderAHeavyFlood(t *testing.T) {
	const perSecond = 50_000
	r, recognised := newRig(), 0
	name := func(i int) ID { return r.Everywhere().With(uint64(i)) }
	for i := range 5 * perSecond {
		r.at += time.Second / perSecond
		r.Note(name(i), Try{}, true, r.at)
		if i >= 4*perSecond && r.Try(name(i-perSecond), r.at).IsRetry() {
			recognised++
		}
	}
	if recognised < perSecond*3/4 {
		t.Errorf("%d of %d", recognised, perSecond)
	}
}

func TestNamesThatAwaitTheirAnswersDoNotShutTheirClientOut(t *testing.T) {
	r := newRig()
	r.flood(1, alike, func(int) int { return 666 })
	_, c := r.cohorts(floodLike, 1, Try{})
	r.Record(c.client, r.at)
	for waiting := range 3 * credit {
		loan := r.Offer(&r.gate, &c, r.at)
		if r.Borrow(&r.gate, loan, r.at); loan.Cohort != Party {
			t.Fatalf("with %d waiting, the next gets %+v", waiting, loan)
		}
	}
}

func TestShapes(t *testing.T) {
	for front, same := range map[string]bool{
		"0aaaaaaaaaaa.": true, "123456789012.": true,
		"abcdefghijkl.": false, "k3j4h5g6f7d.": false, "shop-eu-1234.": false, "_acme1234567.": false, "www." + floodLike: false,
	} {
		if got := shapeOf(front, false) == shapeOf(floodLike, false); got != same {
			t.Errorf("%s has the shape of %s: %v", front, floodLike, got)
		}
	}
	if shapeOf(floodLike, true) == shapeOf(floodLike, false) {
		t.Error("an odd question has an ordinary one's shape")
	}
}
