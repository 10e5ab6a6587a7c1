package namefile

import (
	"bufio"
	"errors"
	"io"
	"strings"

	"github.com/coredns-watertight/watertight/internal/textfile"
)

// An entry's first words hold all that is read of it, and no name needs more bytes.
const (
	maxWords = 8
	maxWord  = 4 * 256
)

// entries splits a zone file into directives and records (RFC 1035, section 5.1).
type entries struct {
	text  *bufio.Reader
	lines int // read so far

	line     int      // on which the current entry starts
	words    []string // its first ones, with their escapes and without quotes
	indented bool     // it has no owner of its own
	word     []byte
}

// next moves to the next entry, or returns io.EOF.
func (e *entries) next() error {
	var quoted, escaped, comment bool
	depth := 0
	e.words = e.words[:0]
	for first := true; ; {
		c, err := e.readByte()
		ended := errors.Is(err, io.EOF)
		if ended {
			c = '\n'
		} else if err != nil {
			return err
		}
		if first {
			e.line, e.indented, first = e.lines+1, c == ' ' || c == '\t', false
		}
		if c == '\n' {
			e.lines++
		}
		switch {
		case quoted && c == '\n' && (!escaped || ended):
			return errors.New("a quote is not closed")
		case comment && c != '\n':
		case escaped && !ended || c == '\\' || quoted && c != '"':
			e.word, escaped = append(e.word[:min(len(e.word), maxWord)], c), !escaped && c == '\\'
		case c == '\n':
			e.endWord()
			switch comment = false; {
			case depth > 0 && ended:
				return errors.New("a parenthesis is not closed")
			case depth == 0 && len(e.words) > 0:
				return nil
			case ended:
				return io.EOF
			}
			first = depth == 0
		case c == ')' && depth == 0:
			return errors.New("a parenthesis is not opened")
		case c == ' ' || c == '\t' || c == '"' || c == ';' || c == '(' || c == ')' || c == '\x1a':
			e.endWord()
			if quoted, comment = c == '"' && !quoted, c == ';'; c == '(' {
				depth++
			} else if c == ')' {
				depth--
			}
		default:
			e.word = append(e.word[:min(len(e.word), maxWord)], c)
		}
	}
}

// readByte mends what copying from a terminal or a web page leaves: colours and no-break spaces.
func (e *entries) readByte() (byte, error) {
	for {
		c, err := e.text.ReadByte()
		if c != '\x1b' && c != noBreakSpace[0] {
			return c, err
		}
		ahead, _ := e.text.Peek(32) // an error comes again
		text := string([]byte{c}) + string(ahead)
		if strings.HasPrefix(text, noBreakSpace) {
			_, err = e.text.Discard(1)
			return ' ', err
		}
		colour := textfile.Colour.FindStringIndex(text)
		if colour == nil || colour[0] > 0 {
			return c, nil
		}
		_, _ = e.text.Discard(colour[1] - 1) // they are in the buffer
	}
}

const noBreakSpace = "\u00a0"

func (e *entries) endWord() {
	if len(e.word) > 0 && len(e.words) < maxWords {
		e.words = append(e.words, string(e.word))
	}
	e.word = e.word[:0]
}
