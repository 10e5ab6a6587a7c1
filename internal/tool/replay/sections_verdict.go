package replay

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/tool/terminal"
)

var verdictTitles = map[Verdict]string{Safe: "Safe to turn on", RefusedReal: "Would have refused real names", CannotTell: "Cannot tell"}

// opening is the verdict, and all that the operator should do about it.
func (r *Report) opening() section {
	s := section{Title: verdictTitles[r.Verdict]}
	if r.Queries > 0 {
		s.remark("%s", r.headline())
	}
	for _, d := range r.Doubts {
		s.remark("Not known: %s. To find out, %s.", d.Why, d.Instead)
	}
	if r.Verdict == Safe && r.Refused > 0 {
		s.remark("Check that each incident was a flood. A lookup service that almost never has a hit looks like one: if you use such a zone, allow it.")
	}
	if slices.ContainsFunc(r.blocked(), func(sig *Signature) bool { return sig.Cause == string(detect.Surge) && 2*sig.real > sig.Refused }) {
		s.remark("Most names of an incident resolved, all alike. If that zone has a wildcard, they are the flood's own names.")
	}
	if len(r.Cures) > 0 {
		s.remark("To cure it, add this to the watertight block:")
		s.code(r.Cures[:1])
	}
	if len(r.Cures) > 1 {
		s.remark("Or, only where an incident was your own traffic and no flood:")
		s.code(r.Cures[1:])
	}
	if lines := slices.Concat(r.Search, r.Allow); len(lines) > 0 {
		s.remark("Worth adding, if you know these zones. A refusal under a search suffix fails the whole lookup, and an allowed zone has no protection:")
		s.code(lines)
	}
	for _, f := range r.Files {
		for _, warning := range f.Warnings {
			s.Parts = append(s.Parts, part{Warning: true, Text: fmt.Sprintf("Warning: %s: %s.", f.Path, warning)})
		}
	}
	return s
}

func (r *Report) headline() string {
	queries, span := terminal.Count(r.Queries, "query", "queries"), lasted(r.Start, r.End)
	text := fmt.Sprintf("Replayed %s over an assumed %v.", queries, span)
	if r.hasTimes() {
		text = fmt.Sprintf("Replayed %s over %v, from %s UTC.", queries, span, r.Start.Format(time.DateTime))
	}
	if r.Outside > 0 {
		text += fmt.Sprintf(" The plugin would not have judged %s of them.", terminal.Number(r.Outside))
	}
	if r.Refused == 0 && r.Verdict == Safe {
		return text + " Nothing would have been refused."
	} else if r.Refused == 0 {
		return text
	}
	var fates []string
	for i, count := range []int64{r.Refused - r.Searched, r.Searched} {
		if fate := [...]string{"been refused", "got a made-up NXDOMAIN under a search suffix"}[i]; count > 0 {
			fates = append(fates, fmt.Sprintf("%s (%.1f%%) would have %s", terminal.Number(count), 100*float64(count)/float64(r.Queries), fate))
		}
	}
	text += " " + strings.Join(fates, ", ")
	if r.real == 0 {
		return text + ", and none of those was seen to be for a real name."
	}
	return text + fmt.Sprintf(", and %s of those %s for real names.", terminal.Number(r.real), map[bool]string{true: "was", false: "were"}[r.real == 1])
}
