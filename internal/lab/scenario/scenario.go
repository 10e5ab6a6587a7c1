package scenario

import "time"

// Scenario is traffic, the world that answers it, and what a defence must achieve.
type Scenario struct {
	World    *World
	Traffic  Stream
	Duration time.Duration
	Floods   []Span // in order
	Targets  Targets
	// Idle is how long the server has run when the traffic starts. It varies with the seed, so
	// that a flood meets the engine's window in every phase.
	Idle time.Duration
}

// Targets are a scenario's pass marks, where 0 is none. Before the first flood, every answer must
// be right, and with no flood nothing may be refused.
type Targets struct {
	Within  time.Duration // from each flood's first query to its first refusal
	Steady  float64       // the percent of each flood that is kept from the upstream after its Onset
	Stopped float64       // the same percent of all flood queries
	Kept    float64       // the right answers a second that the flood's senders get after the Onset
	// Right is the percent of right answers, during floods and again after them. A class with
	// no entry does not apply: it is sent, but not judged.
	Right map[Class]float64
	// Excused is when a class's answers are not scored, since the upstream loses them whatever a defence does.
	Excused map[Class]Span
}

// Onset is the first part of a flood, in which a defence finds it.
const Onset = 10 * time.Second

// Patience is how long a client waits: a later answer counts as none.
const Patience = 2 * time.Second

// Attack returns a scenario of the legitimate traffic and a flood that is on during the given spans.
// It lasts until the end of the last, and has the usual targets for right answers and no others.
func (w *World) Attack(flood Stream, during ...Span) *Scenario {
	return w.scenario(flood, during[0].From, during[len(during)-1].To, during)
}

// Calm returns a scenario of the legitimate traffic and some more, in which nothing may be refused.
func (w *World) Calm(more Stream, end time.Duration) *Scenario {
	return w.scenario(more, min(peace, end), end, nil)
}

func (w *World) scenario(more Stream, peace, end time.Duration, floods []Span) *Scenario {
	s := &Scenario{
		World: w, Traffic: Merge(more, w.Legitimate(peace, end)), Duration: end, Floods: floods,
		Targets: Targets{Right: map[Class]float64{
			Other: 100, Popular: 100, Tail: 99.5, Fresh: 95, Named: 95, Relayed: 90, CDN: 100, DNSBL: 100, Unusual: 100,
		}, Excused: map[Class]Span{}},
	}
	if peace > 0 {
		s.Idle = time.Duration(w.setup.Int64N(int64(Window)))
	}
	return s
}

// Excuse leaves some classes' answers unscored for a while.
func (s *Scenario) Excuse(during Span, classes ...Class) {
	for _, class := range classes {
		s.Targets.Excused[class] = during
	}
}
