package status

import (
	"math"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/fleet"
	"github.com/coredns-watertight/watertight/internal/order"
	"github.com/coredns-watertight/watertight/internal/outcome"
)

func TestAFleetsFiguresAddUp(t *testing.T) {
	var posted []fleet.Posted
	var refused uint64
	var now time.Time
	for i, rate := range []int{1000, 1000, 2000} {
		f := newFixture(t, nil)
		f.Fleet, f.names = new(fleet.Link), i*100_000
		refused += f.send("example.org.", host(i/2), outcome.Absent, 4*rate, rate)
		posted, now = append(posted, fleet.Posted{Figures: f.Figures()}), f.now.Time()
	}
	addUpPosted := func() []Signature {
		var all []figures
		for _, p := range posted {
			if one, ok := decodeFigures(p, now); ok {
				all = append(all, one)
			}
		}
		return addUp(all, func(f figures) []figure { return f.Signatures })
	}

	sums := addUpPosted()
	s := sums[0]
	if len(sums) != 1 || s.Blocked != refused || s.Replicas != 3 || math.Abs(s.Rate-4000) > 100 || s.Real.Tried < 9 {
		t.Errorf("%d refused: %+v", refused, sums)
	}
	if s.Names.Low > 16_000 || s.Names.High < 16_000 || s.Names.High > 1.5*s.Names.Low {
		t.Errorf("16,000 names: %+v", s.Names)
	}
	if len(s.Clients) != 2 || math.Abs(s.Clients[0].Share-0.5) > 0.05 {
		t.Errorf("two clients with half each: %+v", s.Clients)
	}

	posted[2].Age = time.Minute
	posted = append(posted, fleet.Posted{Figures: []byte("rubbish")}, fleet.Posted{Figures: []byte(`{"signatures":[{"zone":"example.org.","blocked_per_second":1e308}]}`)})
	now = now.Add(time.Minute)
	if sums = addUpPosted(); len(sums) != 1 || sums[0].Blocked != refused || math.Abs(sums[0].Rate-2000) > 100 || !sums[0].End.IsZero() {
		t.Errorf("with one replica gone: %+v", sums)
	}
}

func TestFiguresAreBounded(t *testing.T) {
	f := newFixture(t, nil)
	f.Fleet = new(fleet.Link)
	var orders []order.Order
	for i := range order.MaxInForce {
		orders = append(orders, order.Order{Verb: order.Block, Target: order.Target{Kind: order.OnZone, Key: numbered(i)}})
	}
	f.Engine.SetOrders(orders)
	f.repeat(10_000, 10_000, func(i int) { f.ask(f.fresh(numbered(i%len(orders))), host(i), outcome.Absent) })
	raw := f.Figures()
	if posted, _ := decodeFigures(fleet.Posted{Figures: raw}, time.Now()); len(raw) > fleet.MaxFigureBytes || len(posted.Signatures) < 10 {
		t.Errorf("%d signatures in %d bytes", len(posted.Signatures), len(raw))
	}
}

func TestAdviceSurvivesAShell(t *testing.T) {
	shell, err := exec.LookPath("sh")
	if err != nil {
		t.Skip("needs sh")
	}
	b := Block{Config: &config.Config{Control: "/run/my dns/control"}}
	for _, name := range []string{"shop.example.", `$\(x\)\'*.example.`, "-for.example."} {
		words := strings.TrimPrefix(b.release(order.OnName, name), CommandMark)
		got, err := exec.Command(shell, "-c", `printf '%s\n' `+words).Output()
		if strings.Replace(string(got), "--\n", "", 1) != "allow\n-control\n"+b.Config.Control+"\n"+name+"\n" || name[0] == '-' && !strings.Contains(words, " -- ") {
			t.Errorf("%s gives %q, %v", words, got, err)
		}
	}
}
