package input

import (
	"cmp"
	"fmt"
	"strings"
)

// noteFields remembers where a query's fields came from, and which of them were of use.
func (t *textReader) noteFields(v *values) {
	if v.text[directionField] == "" {
		t.oddDirection = cmp.Or(t.oddDirection, v.oddDirection)
	}
	for f, k := range &v.keys {
		if t.used[f] == nil {
			t.used[f] = k
		}
		if text := v.text[f]; text != "" && !t.fitted[f] && len(t.named) > 0 {
			t.fitted[f], t.misfits[f] = v.isOfUse(field(f)), cmp.Or(t.misfits[f], text)
		}
	}
}

// reportFields says what was read from where, or that a key which the operator named was of no use.
func (t *textReader) reportFields() error {
	var read []string
	for f, k := range t.used {
		name := fieldTable[f].name
		switch wanted := t.named[name]; {
		case wanted == "" || t.fitted[f] || t.seen == nil:
		case t.misfits[f] != "":
			return fmt.Errorf("-fields names %q for the %s, but nothing under it can be read as one; the first value is %.40q%s", wanted, name, t.misfits[f], misfitAdvice[field(f)])
		case k == nil:
			return fmt.Errorf("no query has the key %q, which -fields names; the first has %.40q", wanted, t.seen)
		default:
			t.source.summary.warn("the key %q, which -fields names, is always empty", wanted)
		}
		if k != nil && field(f) <= directionField && field(f) != classField {
			read = append(read, fmt.Sprintf("%s=%.40s", name, k.path))
		}
	}
	if t.oddDirection != "" {
		t.source.summary.warn("the direction %.40q is not query or response; if each has a record of its own, give only the responses", t.oddDirection)
	}
	if t.source.structured = t.seen != nil; len(read) > 0 && t.format != CoreDNSLog {
		t.source.summary.assume("it was read as with -fields %s", strings.Join(read, ","))
	}
	return nil
}

var misfitAdvice = map[field]string{
	directionField: ", and not query or response, 0 or 1, or false or true",
	answerField:    ", which is no whole message in base64, and has no code beside it",
}
