package replay

import (
	"context"
	"fmt"
	"time"

	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/tool/input"
)

// Recording is the files to play, and how to read them.
type Recording struct {
	Paths []string
	input.Options
	// From and To, if set, leave out the queries before the one, and from the other on.
	From, To Moment
}

// read plays the recording in order of time, to a visitor that it gets from
// begin. It calls begin again if the files turn out to need sorting.
func (r Recording) read(ctx context.Context, begin func() (func(*input.Event), error)) ([]input.Summary, error) {
	var (
		visit                 func(*input.Event)
		first, last, from, to time.Time
		inside                slots[bool]
		found                 bool
	)
	r.Restart = func() (err error) {
		visit, err = begin()
		first, found = time.Time{}, false
		return err
	}
	if err := r.Restart(); err != nil {
		return nil, err
	}
	if r.From.text == "" && r.To.text == "" {
		return input.Read(ctx, r.Paths, r.Options, func(e *input.Event) { visit(e) })
	}
	summaries, err := input.Read(ctx, r.Paths, r.Options, func(e *input.Event) {
		if first.IsZero() {
			first, from, to = e.Time, r.From.in(e.Time), r.To.in(e.Time)
		}
		kept := inside.at(e.Slot)
		if e.Kind == input.Query {
			*kept = !e.Time.Before(from) && (r.To.text == "" || e.Time.Before(to))
			last, found = e.Time, found || *kept
		}
		if *kept {
			visit(e)
		}
	})
	if err == nil && !found && !first.IsZero() {
		err = fmt.Errorf("-from and -to leave no query: the recording runs from %s to %s UTC", first.Format(time.DateTime), last.Format(time.DateTime))
	}
	return summaries, err
}

func questionOf(e *input.Event) engine.Question {
	return engine.Question{Name: e.Name, Type: e.Type, Class: e.Class, Client: e.Client}
}
