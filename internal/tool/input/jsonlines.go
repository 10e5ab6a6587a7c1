package input

import (
	"bufio"
	"io"
	"regexp"
	"slices"
)

// longArray is the bytes after which an array is continued on another line. Two nested
// arrays of that length fit a line, and no array within a record is as long.
const longArray = 24 << 10

// manyLined matches the start of JSON that is not one object to a line: an array,
// or an object that is laid out for people or has no end in sight. A title or a
// tool's remarks may stand above it, and are the pattern's only submatch.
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
	text            *bufio.Reader
	inserted        []byte    // to come before the rest of text
	open            []bracket // outermost first
	quoted, escaped bool
	key             [maxPath]byte // the last string, or its start
	keySize         int
	read            int64
}

type bracket struct {
	opener string // with its key, if it has one
	closer byte
	at     int64 // where its part of this line began
}

// Read turns what lies between objects into blank lines, so that the limit on those holds for it.
func (o *objectLines) Read(p []byte) (n int, err error) {
	if len(o.inserted) > 0 {
		n = copy(p, o.inserted)
		o.inserted = o.inserted[:copy(o.inserted, o.inserted[n:])]
		return n, nil
	}
	if _, err := o.text.Peek(1); err != nil {
		return 0, err
	}
	text, _ := o.text.Peek(min(len(p), o.text.Buffered()))
	for ; n < len(text) && len(o.inserted) == 0; n++ {
		c, outside := text[n], len(o.open) == 0
		switch {
		case c == '\n':
			c, o.quoted, o.escaped = ' ', false, false
		case o.quoted:
			o.quoted, o.escaped = o.escaped || c != '"', !o.escaped && c == '\\'
			if o.keySize < maxPath {
				o.key[o.keySize] = c
				o.keySize++
			}
		case c == '"':
			o.quoted, o.keySize = true, 0
		case c == ',' || c >= '[':
			c = o.nest(c, o.read+int64(n))
		}
		if p[n] = c; outside && len(o.open) == 0 {
			p[n] = '\n'
		}
	}
	o.read += int64(n)
	_, err = o.text.Discard(n)
	return n, err
}

// nest follows the brackets, and returns what to put in the place of c.
func (o *objectLines) nest(c byte, at int64) byte {
	switch depth := len(o.open); {
	case c == '{' || c == '[' && depth > 0:
		b := bracket{"{", '}', at}
		if c == '[' {
			b = bracket{"[", ']', at}
		}
		if depth > 0 && o.open[depth-1].closer == '}' {
			b.opener = `"` + string(o.key[:o.keySize]) + ":" + b.opener
		}
		o.open = append(o.open, b)
	case depth == 0:
	case c == '}' || c == ']':
		if o.open = o.open[:depth-1]; depth == 1 {
			o.inserted = append(o.inserted, '\n')
		}
	case c == ',' && o.open[depth-1].closer == ']' && at-o.open[depth-1].at > longArray:
		for _, b := range slices.Backward(o.open) {
			o.inserted = append(o.inserted, b.closer)
		}
		o.inserted = append(o.inserted, '\n')
		for i, b := range o.open {
			o.inserted, o.open[i].at = append(o.inserted, b.opener...), at
		}
		return ' '
	}
	return c
}
