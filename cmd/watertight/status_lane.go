package main

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/coredns-watertight/watertight/internal/status"
)

func (s *statusScreen) lanes(lanes []status.Lane) {
	if !s.verbose {
		lanes = slices.DeleteFunc(slices.Clone(lanes), func(l status.Lane) bool { return !l.Open })
	}
	if len(lanes) > 0 {
		s.linef("")
	}
	for _, l := range lanes {
		title := "Fast lane on " + cmp.Or(l.Server, "every address")
		switch {
		case l.Open:
			s.wrap(title+": open for", statusList(firstRows(l.Steered, statusRows)))
		case l.WhyShut != "":
			s.wrap(title+": shut:", l.WhyShut)
		default:
			s.linef("%s: ready.", title)
		}
		if l.Openings > 0 {
			s.linef("  blocked: %d answered, %d not; %d relayed, %d lost", l.Answered, l.Unanswered, l.Relayed, l.Lost)
		}
	}
}

func (s *statusScreen) leaks(leaks []status.Leak) {
	for _, l := range firstRows(leaks, statusRows) {
		s.linef("")
		s.wrap("NOT STOPPED:", fmt.Sprintf("%d blocked queries of %s have passed: %s.", l.Passed, l.Signature, l.Why))
	}
}
