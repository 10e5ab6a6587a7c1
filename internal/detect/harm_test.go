package detect

import (
	"math/rand/v2"
	"testing"
	"time"
)

// phase is ten seconds of one key's traffic.
type phase struct {
	newNames, known    int     // a second
	lostNew, lostKnown float64 // shares
}

// ration plays phases, and returns when the key is first rationed and to what, or 0.
func ration(seed uint64, phases ...phase) (after time.Duration, limit float64) {
	const key = 1
	var flows Flows
	var beats [][]Fate
	random, waited := rand.New(rand.NewPCG(seed, 0)), int(Patience/Beat)
	for beat := range 10 * beatsPerSecond * len(phases) {
		p, at := phases[beat/(10*beatsPerSecond)], start+time.Duration(beat)*Beat
		var fates []Fate
		for i := range 2 * (p.newNames + p.known) / beatsPerSecond {
			fate, lost := Fate{Known: i < 2*p.known/beatsPerSecond, Asked: at, Weight: 1}, p.lostNew
			if fate.Known {
				lost = p.lostKnown
			}
			if fate.Answered = random.Float64() >= lost; random.IntN(2) == 0 {
				continue
			}
			if fates = append(fates, fate); fate.Answered {
				flows.Arrive(key, fate, at)
			}
		}
		if beats = append(beats, fates); beat < waited {
			continue
		}
		for _, fate := range beats[beat-waited] {
			flows.Conclude(key, fate, fate.Asked)
		}
		if limit := flows.Limit(key); limit > 0 && flows.Harms(key) {
			return at + Beat - start, limit
		}
	}
	return 0, 0
}

var calm = phase{newNames: 300, known: 100}

func TestAnOverloadIsRationedToWhatIsAnswered(t *testing.T) {
	for seed := range uint64(20) {
		// The servers answer 1,000 a second, of which the known names need 100.
		if after, limit := ration(seed, calm, phase{3900, 100, 0.75, 0.75}); after < 12*time.Second || after > 13*time.Second || limit < 700 || limit > 900 {
			t.Errorf("seed %d: after %v, to %.0f a second", seed, after, limit)
		}
	}
}

func TestWhatIsNoHarm(t *testing.T) {
	half := phase{300, 100, 0.5, 0.5}
	for name, phases := range map[string][]phase{
		"an outage":                            {calm, {300, 100, 1, 1}, calm},
		"an outage as a load arrives":          {calm, {3000, 100, 1, 1}, {3000, 100, 0, 0}},
		"an outage of some servers, lasting":   {calm, half, half, half, half, half, half, half, half, half, half},
		"a zone that was always half broken":   {half, half, {3000, 100, 0.5, 0.5}, half},
		"a load that loses only its own":       {calm, {3000, 100, 0.9, 0}},
		"the same, and then an outage of some": {calm, {3000, 100, 0.9, 0}, {3000, 100, 0.95, 0.5}},
		"a packet now and then":                {calm, {3000, 100, 0.02, 0.02}},
	} {
		for seed := range uint64(10) {
			if after, _ := ration(seed, phases...); after > 0 {
				t.Errorf("%s, seed %d: rationed after %v", name, seed, after)
			}
		}
	}
}

func TestFlowsAreBoundedBeforeAnyAnswer(t *testing.T) {
	var flows Flows
	for key := range uint64(3 * maxFlows) {
		flows.Conclude(key, Fate{Weight: 1}, start)
	}
	if len(flows.byKey) > maxFlows {
		t.Errorf("%d flows", len(flows.byKey))
	}
}

func TestJunkKeysDoNotDisplaceABusyOne(t *testing.T) {
	var flows Flows
	for key := range uint64(100_000) {
		flows.Arrive(key%10*key, Fate{Answered: true, Weight: 1}, start)
	}
	if len(flows.byKey) > maxFlows || flows.byKey[0].arrivals.sum(0).all != 10_000 {
		t.Errorf("%d flows, and the busy one is %+v", len(flows.byKey), flows.byKey[0])
	}
}
