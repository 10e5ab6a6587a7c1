package config

import (
	"errors"

	"github.com/coredns-watertight/watertight/internal/detect"
)

func (p *parser) tolerate(args []string) error {
	written, usual := &p.plain, detect.DefaultTolerance
	if args[0] == "ambiguous" {
		written, usual, args = &p.ambiguous, detect.DefaultAmbiguous, args[1:]
	}
	switch {
	case *written != nil:
		return errors.New("this tolerance is given twice")
	case len(args) == 0:
		return errors.New("too few arguments")
	case len(args) > 2:
		return errors.New("too many arguments")
	}
	rate, err := integer("RATE", args[0], 0, 1_000_000)
	burst := rate * int(usual.Burst/usual.Rate)
	if err == nil && len(args) > 1 {
		if burst, err = integer("BURST", args[1], 0, 10_000_000); err == nil && rate == 0 && burst > 0 {
			err = errors.New("a RATE of 0 blocks every suspect at once, so it takes no BURST")
		}
	}
	*written = &detect.Tolerance{Rate: float64(rate), Burst: float64(burst)}
	return err
}

// With no tolerance, a zone's ambiguous names are blocked at this multiple of the
// threshold's rate, after what that allows in a 24th of the window: 800 a second after 333.
const surgeMultiple, surgesInWindow = 40, 24

// settleTolerances fills in those that the Corefile leaves out. One that it does set is taken to be meant for every kind of flood.
func (p *parser) settleTolerances(hasThreshold bool) {
	e := &p.Engine
	switch {
	case p.plain != nil:
		e.Tolerance, e.Ambiguous, e.ClientTolerance = *p.plain, *p.plain, *p.plain
	case hasThreshold:
		e.Tolerance, e.ClientTolerance = detect.Tolerance{}, detect.DefaultTolerance
	}
	if p.ambiguous != nil {
		e.Ambiguous, e.ClientTolerance = *p.ambiguous, *p.ambiguous
	} else if surge := float64(surgeMultiple * e.Threshold); e.Tolerance.Rate == 0 {
		e.Ambiguous = detect.Tolerance{Rate: surge / e.Window.Seconds(), Burst: surge / surgesInWindow}
	}
	// Any busy server is a suspect, so it always has some tolerance.
	if e.ServerTolerance = e.ClientTolerance; e.ServerTolerance.Rate == 0 {
		e.ServerTolerance = detect.DefaultTolerance
	}
}
