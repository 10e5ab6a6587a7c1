package sim

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/scenario"
	"github.com/miekg/dns"
)

// An error for a mail host's TLSA record defers mail, where NXDOMAIN lets it through.
func TestRoutineAbsentNamesKeepTheirDenial(t *testing.T) {
	during := scenario.Span{From: time.Minute, To: 2 * time.Minute}
	routine := []scenario.Query{
		{Name: "_25._tcp.mail.", Type: dns.TypeTLSA},
		{Name: "_mta-sts.", Type: dns.TypeTXT},
		{Name: "wpad.", Type: dns.TypeA},
		{Name: "exchange2016.", Type: dns.TypeA}, // of the flood's shape
	}
	for _, resolvers := range []int{1, 50, 500} {
		t.Run(fmt.Sprint(resolvers), func(t *testing.T) {
			t.Parallel()
			w := scenario.NewWorld(1)
			s := scenario.Plan{During: during, Clients: resolvers}.Scenario(w)
			const rounds = 20 // 6 s apart, so that the cache answers none
			asked := w.Even(scenario.Unusual, scenario.Span{To: during.To}, rounds*len(routine), func(r *rand.Rand, n int) scenario.Query {
				q := routine[n%len(routine)]
				q.Name, q.Client = q.Name+w.Victim, w.Flooder(r)
				return q
			})
			s.Traffic = scenario.Merge(s.Traffic, asked)
			run := play(t, s, Options{})
			if c := run.Scored(scenario.Unusual); c.Asked == 0 || c.Right != c.Asked || run.Steady() < 99.5 {
				t.Errorf("%d of %d got NXDOMAIN, with %s of the flood stopped", c.Right, c.Asked, scenario.Percent(run.Steady()))
			}
		})
	}
}

func TestAbsentNamesDoNotShutOutAnInnocentClient(t *testing.T) {
	const from = 20 * time.Second
	for _, within := range []time.Duration{10 * time.Millisecond, time.Second, 10 * time.Second} {
		t.Run(within.String(), func(t *testing.T) {
			t.Parallel()
			w := scenario.NewWorld(1)
			s := scenario.Plan{}.Scenario(w)
			client := w.Ordinary(rand.New(rand.NewPCG(1, 1)))
			challenges := scenario.Span{From: from, To: from + within}
			absent := w.Even(scenario.Unusual, challenges, 10, func(_ *rand.Rand, n int) scenario.Query {
				return scenario.Query{Name: fmt.Sprintf("_acme-challenge.site%d.%s", n, w.Victim), Type: dns.TypeTXT, Client: client}
			})
			after := scenario.Span{From: challenges.To, To: challenges.To + 5*time.Second}
			existing := w.Even(scenario.Fresh, after, 10, func(r *rand.Rand, _ int) scenario.Query {
				return scenario.Query{Name: w.RealLabel(r) + "." + w.Victim, Type: dns.TypeA, Client: client}
			})
			others := scenario.Without(s.Traffic, func(q scenario.Query) bool { return q.Class == scenario.Fresh })
			s.Traffic = scenario.Merge(others, absent, existing)
			run := play(t, s, Options{})
			denied, resolved := run.Scored(scenario.Unusual).Right, run.Scored(scenario.Fresh).Right
			if denied != 10 || resolved != 10 || run.Steady() < 99.5 {
				t.Errorf("%d of 10 absent names got NXDOMAIN, and then %d of 10 real ones resolved, with %s of the flood stopped",
					denied, resolved, scenario.Percent(run.Steady()))
			}
		})
	}
}
