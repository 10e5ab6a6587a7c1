package scenario

import (
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"
)

// score plays a row against a defence that refuses what it likes and answers the rest at once.
func score(t *testing.T, name string, refuse func(Query) bool) *Result {
	t.Helper()
	row, err := Find(name)
	if err != nil {
		t.Fatal(err)
	}
	s := row.New(1)
	r := NewResult(s)
	for q := range s.Traffic {
		if !r.Wanted(q) {
			continue
		}
		r.Sent(q, q.At)
		if refuse(q) {
			r.Answered(q, Refused, q.At)
			continue
		}
		if q.Class == Flood {
			r.Reached(q)
		}
		r.Loaded(q.At)
		r.Answered(q, s.World.Truth(q.Question(), q.At).Answer, q.At)
	}
	return r
}

func TestMisses(t *testing.T) {
	flood := func(q Query) bool { return q.Class == Flood }
	for name, tc := range map[string]struct {
		row    string
		refuse func(Query) bool
		want   []string
	}{
		"perfect":    {"random", flood, nil},
		"no defence": {"random", func(Query) bool { return false }, []string{"within: never", "steady: 0%"}},
		"late": {"random", func(q Query) bool { return flood(q) && q.At > usual.From+1550*ms },
			[]string{"within: 1.6 s"}},
		"leaky":   {"random", func(q Query) bool { return flood(q) && q.At%time.Second > 7*ms }, []string{"steady: 99."}},
		"starved": {"hog", flood, []string{"kept: 0 answers"}},
		"excused": {"weak", func(q Query) bool { return flood(q) || q.Class == Tail && q.At/Onset == 1 }, nil},
		"after the excuse": {"weak", func(q Query) bool { return flood(q) || q.Class == Tail && q.At/time.Second == 20 },
			[]string{"tail in the flood"}},
		"unscored, but refused": {"rollout", func(q Query) bool { return q.Unscored && q.At == warmUp }, []string{"refusals with no flood: 1"}},
		"late the last time": {"returning", func(q Query) bool { return flood(q) && q.At/(2*time.Second) != 65 },
			[]string{"within: 2"}},
		"the fifth try counts": {"random", func(q Query) bool { return flood(q) || q.Class == Relayed && q.Try < 5 && q.At > usual.From }, nil},
		"blunt": {"random", func(q Query) bool { return flood(q) || q.Class == Tail },
			[]string{"tail in peace: 0%", "tail in the flood: 0%"}},
		"cold":         {"cold", func(q Query) bool { return flood(q) || q.Class == Tail }, nil},
		"never lapses": {"expiry", func(q Query) bool { return q.Class >= Unusual }, []string{"unusual after the flood: 0%"}},
		"a retry is no excuse in calm": {"sweep-24", func(q Query) bool { return q.Class == Relayed && q.Try == 1 },
			[]string{"refusals with no flood"}},
	} {
		misses := score(t, tc.row, tc.refuse).Misses()
		ok := len(misses) == len(tc.want)
		for i := 0; ok && i < len(misses); i++ {
			ok = strings.Contains(misses[i], tc.want[i])
		}
		if !ok {
			t.Errorf("%s: misses are %q, want %q", name, misses, tc.want)
		}
	}
}

func TestMedianMisses(t *testing.T) {
	after := func(delay time.Duration) *Result {
		return score(t, "random", func(q Query) bool { return q.Class == Flood && q.At > usual.From+delay })
	}
	good, late, later := after(0), after(2*time.Second), after(3*time.Second)
	if misses := MedianMisses(good, late, good); len(misses) > 0 {
		t.Errorf("one bad run in three counts: %q", misses)
	}
	if misses := MedianMisses(later, good, late); len(misses) != 1 || !strings.HasPrefix(misses[0], "within") {
		t.Errorf("two late runs in three give %q", misses)
	}
}

func TestWrongAnswerIsNotRight(t *testing.T) {
	s := Floods[0].New(1)
	r := NewResult(s)
	q := Query{At: usual.From, Name: s.World.Victim, Type: dns.TypeA, Class: Popular, Try: 1}
	for _, answer := range []Answer{Resolves, NXDomain, NoData, Failed} {
		r.Sent(q, q.At)
		r.Answered(q, answer, q.At)
	}
	if got := r.Scored(Popular); got != (Count{Asked: 4, Right: 1}) {
		t.Errorf("got %+v", got)
	}
}

func TestFiguresNeverFlatter(t *testing.T) {
	got := strings.Join([]string{Percent(99.99), Percent(100), Percent(98.5), Delay(250*ms + 1), Delay(1410 * ms), Delay(10 * time.Minute)}, ", ")
	if want := "99.9%, 100%, 98.5%, 251 ms, 1.5 s, 10 min"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
