package replay

import (
	"errors"
	"strings"
	"time"
)

// Moment is a time in a recording, or so long after its first query. It is a flag.Value.
type Moment struct {
	text  string
	at    time.Time
	after time.Duration
}

// Set takes a time, which is in UTC unless it has a zone, or a duration.
func (m *Moment) Set(text string) error {
	*m = Moment{text: text}
	var err error
	if m.after, err = time.ParseDuration(text); err == nil && m.after >= 0 {
		return nil
	}
	text = strings.Replace(strings.TrimSuffix(text, " UTC"), " ", "T", 1)
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04Z07:00", "2006-01-02T15:04", time.DateOnly} {
		if m.at, err = time.Parse(layout, text); err == nil {
			return nil
		}
	}
	return errors.New(`write a time such as "2026-03-04 13:00" or 2026-03-04T14:00:00+01:00, or a time since the first query such as 90m`)
}

func (m *Moment) String() string { return m.text }

// in returns the moment in a recording that begins at first.
func (m *Moment) in(first time.Time) time.Time {
	if m.at.IsZero() {
		return first.Add(m.after)
	}
	return m.at
}
