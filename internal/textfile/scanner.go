package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
)

// MaxLine is the length of the longest line that a Scanner takes, in bytes of UTF-8.
const MaxLine = 64 << 10

// ErrLongLine is the cause of a Scanner's error when a line passes MaxLine.
var ErrLongLine = fmt.Errorf("longer than the limit of %d bytes", MaxLine)

// MaxBlankRun is how many bytes of blank lines in a row a Scanner takes.
const MaxBlankRun = 4 << 20

// ErrBlankRun is the cause of a Scanner's error when blank lines pass MaxBlankRun.
var ErrBlankRun = fmt.Errorf("blank lines in a row pass the limit of %d MiB", MaxBlankRun>>20)

// Scanner reads numbered lines, decoded as by NewReader.
type Scanner struct {
	text   *bufio.Reader
	line   []byte
	number int
	blank  int // bytes since the last line with anything on it
	err    error
}

// NewScanner returns a Scanner of r, which it decodes itself.
func NewScanner(r io.Reader) *Scanner { return NewDecodedScanner(NewReader(r)) }

// NewDecodedScanner returns a Scanner of text that has been through NewReader.
func NewDecodedScanner(text io.Reader) *Scanner {
	return &Scanner{text: bufio.NewReaderSize(text, MaxLine+1)}
}

// Scan moves to the next line and reports whether there is one. A last line
// needs no line ending, but one that a read error cut short is left out.
func (s *Scanner) Scan() bool {
	if s.err != nil {
		return false
	}
	s.line, s.err = s.text.ReadSlice('\n')
	s.line = bytes.TrimSuffix(s.line, []byte("\n"))
	if len(s.line) > MaxLine {
		s.err = fmt.Errorf("line %d is %w", s.number+1, ErrLongLine)
	}
	if s.err != nil && (len(s.line) == 0 || s.Err() != nil) {
		return false
	}
	// Files joined with cat have a mark at the start of each part.
	s.line = bytes.TrimPrefix(s.line, []byte("\ufeff"))
	s.number++
	if len(bytes.TrimSpace(s.line)) > 0 {
		s.blank = 0
	} else if s.blank += len(s.line) + 1; s.blank > MaxBlankRun {
		s.err = fmt.Errorf("line %d: %w", s.number, ErrBlankRun)
		return false
	}
	return true
}

// Text returns the current line without its ending and colours.
func (s *Scanner) Text() string { return WithoutColours(string(s.line)) }

// Line returns the number of the current line, from 1.
func (s *Scanner) Line() int { return s.number }

// Err returns what stopped the Scanner, or nil at the end of the text.
func (s *Scanner) Err() error {
	if errors.Is(s.err, io.EOF) {
		return nil
	}
	return s.err
}
