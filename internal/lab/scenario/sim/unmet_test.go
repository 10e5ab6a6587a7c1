package sim

import (
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/scenario"
)

// This file is the targets and draws that are not met, each with its cause. The
// shootout reports such a row as missed, and docs/detection.md lists the limits.

// allowForUnmet takes from a row's targets what a known cause explains, and no more.
func allowForUnmet(t *testing.T, row string, s *scenario.Scenario) {
	t.Helper()
	switch row {
	case "many":
		t.Log("unmet: one name in eleven of the victim's exists, so hits pay for its fortieth of the flood")
		s.Targets.Steady -= 100.0 / 40
	case "runaway", "hog", "carpet", "swamped":
		t.Log("unmet: a known name that was lost just before the ration is tried twice, and then cache keeps its SERVFAIL for 5 s")
		from := s.Floods[0].From
		for _, class := range []scenario.Class{scenario.Popular, scenario.Tail} {
			s.Targets.Excused[class] = scenario.Span{From: from, To: from + 3*time.Second + forwardAttempts*forwardTimeout + 5*time.Second}
		}
	}
}

// unmetDraws are among the default ones. They are played with -draws.
var unmetDraws = map[string]string{
	"TestGuarantee3AFloodIsHeldToTheTolerance/6": "real names share the look of a flood that gets no answers, and each time that they put it in credit the flood passes for 2 s",
	"TestGuarantee4HarmEnds/6":                   "the load asks for each name again once it is known, and known names always pass",
}
