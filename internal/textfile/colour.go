package textfile

import (
	"regexp"
	"strings"
)

// Colour matches what sets a terminal's colours, and the erasure that grep puts after it.
var Colour = regexp.MustCompile(`\x1b\[[0-9;:]*[mK]`)

// WithoutColours returns a line as it looked on a terminal.
func WithoutColours(line string) string {
	if strings.IndexByte(line, '\x1b') < 0 {
		return line
	}
	return Colour.ReplaceAllLiteralString(line, "")
}
