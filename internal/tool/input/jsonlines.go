package input

import (
	"bufio"
	"io"
	"regexp"
	"slices"
)

// longArray is the bytes after which an array goes on in another line. Two, one
// in the other, fit a line, and no record's own array is as long.
const longArray = 24 << 10

// manyLined matches the start of JSON that is not one object to a line: an array,
// or an object that is laid out for people or has no end in sight. A title or a
// tool's remarks may stand above it, and are the group.
var manyLined = regexp.MustCompile(`^((?:[^\n{\[]*\n){0,8}\s*)(?:\[\s*[{\]]|\{\s*\n\s*"|\{ *"[^\n]*(?:[\[{,] *\n|$))`)

// oneObjectALine returns text with each outermost object of such JSON on a line
// of its own. It reports whether the text was of that kind.
func oneObjectALine(text io.Reader) (io.Reader, bool) {
	buffered := bufio.NewReaderSize(text, longArray)
	head, err := buffered.Peek(longArray)
	if err != nil { // whatever reads next meets it again
		head = append(slices.Clip(head), '\n')
	}
	match := manyLined.FindSubmatchIndex(head)
	if match == nil {
		return buffered, false
	}
	_, _ = buffered.Discard(match[3]) // they are in the buffer
	return &objectLines{text: buffered}, true
}

// objectLines also cuts an object with a long array into several, each with the keys that lead to a part of it.
type objectLines struct {
	text            io.Reader
	out             []byte
	open            []bracket // outermost first
	quoted, escaped bool
	key             []byte // the last string
	size            int    // of the line so far
}

type bracket struct {
	opener string // with its key, if it has one
	closer byte
	at     int // in the line
}

func (o *objectLines) Read(p []byte) (int, error) {
	for len(o.out) == 0 {
		n, err := o.text.Read(p)
		if n == 0 {
			return 0, err
		}
		for text := p[:n]; len(text) > 0; text = text[1:] {
			if plain := o.plain(text); plain > 0 {
				text = text[plain-1:]
			} else {
				o.take(text[0])
			}
		}
	}
	n := copy(p, o.out)
	o.out = o.out[:copy(o.out, o.out[n:])]
	return n, nil
}

// plain copies the start of text that is within a string and means nothing to JSON, and returns its length.
func (o *objectLines) plain(text []byte) (n int) {
	if !o.quoted || o.escaped || len(o.open) == 0 {
		return 0
	}
	for n < len(text) && text[n] != '"' && text[n] != '\\' && text[n] != '\n' {
		n++
	}
	o.out, o.key, o.size = append(o.out, text[:n]...), append(o.key[:min(len(o.key), maxPath)], text[:n]...), o.size+n
	return n
}

// take turns what lies between objects into blank lines, so that the limit on those holds for it.
func (o *objectLines) take(c byte) {
	depth := len(o.open)
	switch {
	case c == '\n':
		c, o.quoted, o.escaped = ' ', false, false
	case o.quoted:
		o.quoted, o.escaped = o.escaped || c != '"', !o.escaped && c == '\\'
		o.key = append(o.key[:min(len(o.key), maxPath)], c)
	case c == '"':
		o.quoted, o.key = true, append(o.key[:0], c)
	case c == '{' || c == '[' && depth > 0:
		opener := string(c)
		if depth > 0 && o.open[depth-1].closer == '}' {
			opener = string(o.key) + ":" + opener
		}
		o.open = append(o.open, bracket{opener, c + '}' - '{', o.size})
	case depth == 0:
	case c == '}' || c == ']':
		if o.open = o.open[:depth-1]; depth == 1 {
			o.out, o.size = append(o.out, c, '\n'), 0
			return
		}
	case c == ',' && o.open[depth-1].closer == ']' && o.size-o.open[depth-1].at > longArray:
		for _, b := range slices.Backward(o.open) {
			o.out = append(o.out, b.closer)
		}
		o.out, o.size = append(o.out, '\n'), 0
		for i, b := range o.open {
			o.out, o.open[i].at = append(o.out, b.opener...), 0
		}
		return
	}
	if len(o.open) == 0 {
		c, o.size = '\n', -1
	}
	o.out, o.size = append(o.out, c), o.size+1
}
