package detect

import (
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/whitelist"
)

const start = 24 * time.Hour

var zoneRule = NewRule(200, 10*time.Second, DefaultTolerance, DefaultAmbiguous)

// untilOverflow sends names at a steady rate for a minute. It returns how many it took to overflow, or 0.
func untilOverflow(m *Meter, r Rule, kind Kind, perSecond int) int {
	for i := 1; i <= 60*perSecond; i++ {
		if m.Drain(&r, start+time.Duration(i)*time.Second/time.Duration(perSecond)); i%(5*perSecond) == 0 {
			m.Turn(&r)
		}
		if m.Unusual(kind, 1) == 0 {
			continue
		}
		m.Add(kind, 1)
		if _, overflows := m.Overflow(&r, kind); overflows {
			return i
		}
	}
	return 0
}

func TestAKeyOverflowsWhenItsBurstIsSpent(t *testing.T) {
	none := NewRule(200, 10*time.Second, Tolerance{}, DefaultAmbiguous)
	for name, test := range map[string]struct {
		rule            Rule
		baseline        whitelist.Baseline
		kind            Kind
		perSecond, want int
	}{
		"at the plain tolerance":          {zoneRule, whitelist.Baseline{}, Plain, 200, 0},
		"at twice that":                   {zoneRule, whitelist.Baseline{}, Plain, 400, 1200},
		"lookups at their tolerance":      {zoneRule, whitelist.Baseline{}, Ambiguous, 1000, 0},
		"stock answers at twice theirs":   {zoneRule, whitelist.Baseline{}, Stock, 2000, 12_000},
		"plain names on a wider key":      {zoneRule.Wider(DefaultAmbiguous), whitelist.Baseline{}, Plain, 2000, 12_000},
		"on top of twice the baseline":    {zoneRule, whitelist.Baseline{Failing: 500}, Plain, 1200, 0},
		"a baseline of the other kind":    {zoneRule, whitelist.Baseline{Resolving: 500}, Plain, 400, 1200},
		"no tolerance, and a suspect":     {none, whitelist.Baseline{}, Plain, 50, 200},
		"no tolerance, and not a suspect": {none, whitelist.Baseline{}, Plain, 19, 0},
		"a rate below the threshold's":    {NewRule(5000, 10*time.Second, DefaultTolerance, DefaultAmbiguous), whitelist.Baseline{}, Plain, 500, 0},
	} {
		if got := untilOverflow(&Meter{Baseline: test.baseline}, test.rule, test.kind, test.perSecond); got < test.want-2 || got > test.want+2 {
			t.Errorf("%s: after %d names, want %d", name, got, test.want)
		}
	}
}

func TestAFewStockAnswersDoNotMakeAFloodAWildcard(t *testing.T) {
	var m Meter
	m.Add(Ambiguous, 6000)
	m.Add(Stock, 300)
	if bucket, overflows := m.Overflow(&zoneRule, Stock); !overflows || m.Filler(bucket) != Ambiguous || m.Cause() != Failing {
		t.Errorf("overflows %v, filled by %v, for %v", overflows, m.Filler(bucket), m.Cause())
	}
}

func TestReliefIsOnlyForWhatTheNarrowerKeyCaused(t *testing.T) {
	server := zoneRule.Wider(DefaultAmbiguous)
	for others, want := range map[float64]float64{0: reliefShare * 6000, 3000: 9000} {
		var zone, wider Meter
		zone.Add(Stock, 6000)
		wider.Add(Stock, 6000+others)
		if wider.Relieve(&server, &zone); wider.Level(Ambiguous) != want || wider.Window().Total() != others {
			t.Errorf("with %v from others: level %v, window %v", others, wider.Level(Ambiguous), wider.Window())
		}
	}
}

func TestTheCulpritIsTheNarrowestKeyWithMostOfTheTrouble(t *testing.T) {
	for want, trouble := range [][]float64{{80, 90, 100}, {70, 75, 100}, {10, 74, 100}} {
		if got := Culprit(len(trouble), func(key int) float64 { return trouble[key] }); got != want {
			t.Errorf("%v: got %d", trouble, got)
		}
	}
}

func TestAnAnswerIsStockWhileDozensOfNamesGetIt(t *testing.T) {
	answers, at := NewAnswers(), start
	for range 1000 {
		if at += time.Second / 4; answers.IsStock(0xaaaa, 1, 1, at) {
			t.Fatal("four names a second made it stock")
		}
	}
	for n := 1; n <= 60; n++ {
		if stock := answers.IsStock(0xbbbb, 1, 1, at); stock != (n > stockNames) {
			t.Errorf("after %d names at once: %v", n, stock)
		}
	}
	answers.Renew(0xbbbb, 1, at)
	if !answers.IsStock(0xbbbb, 0, 1, at+time.Minute) || answers.IsStock(0xbbbb, 0, 1, at+2*time.Minute) {
		t.Error("a renewed answer is not stock for a minute, or is for two")
	}
}

func TestLookupsCarryANameOrAnAddress(t *testing.T) {
	for front, want := range map[string]bool{
		"4.3.2.1.zen.": true, "f.0.a.": true, "spam.com.multi.": true, "bbc.co.uk.": true,
		"": false, "k3j9x0q2mw7a.": false, "com.": false, "1.2.www.": false, "x.shop.": false, "a1b2.c3d4.e5f6.": false,
	} {
		if IsLookup(front) != want {
			t.Errorf("%q: want %v", front, want)
		}
	}
}
