package top

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/coredns-watertight/watertight/internal/tool/input"
	"github.com/coredns-watertight/watertight/internal/tool/terminal"
	"github.com/coredns-watertight/watertight/sketch"

	"golang.org/x/text/unicode/norm"
)

// Header says whether a table whose columns are given by number has a header.
type Header string

// A header is guessed where words stand over values that are not words.
const (
	GuessHeader Header = "auto"
	HasHeader   Header = "yes"
	NoHeader    Header = "no"
)

// maxTitleRows is how far down a header is looked for.
const maxTitleRows = 20

// Table says which two columns of CSV or TSV to read.
type Table struct {
	Key, Subkey string // a name in the header, or a number from 1
	Header      Header
	KeepCase    bool
}

// Columns returns the n values of the key column with the most distinct values in
// the subkey column. Of opts it uses Stdin and Progress.
func Columns(ctx context.Context, paths []string, opts input.Options, size Size, table Table, n int) (*Ranking, error) {
	counts, err := size.newSketch()
	if err != nil {
		return nil, err
	}
	r := newRanking(size, "key", "distinct", "rows")
	err = input.EachFile(ctx, paths, opts, func(name string, content io.Reader) error {
		c := columnReader{Table: table, rows: newRows(content), counts: counts}
		if err := c.countAll(); err != nil {
			return err
		}
		c.summarise(r, name)
		return nil
	})
	if err != nil {
		return nil, err
	}
	r.Keys, r.LeftOut = list(counts.Top(counts.Len()), n)
	return r, nil
}

// columnReader counts one file.
type columnReader struct {
	Table
	*rows
	counts      *sketch.Sketch
	key, subkey int // indexes into a row

	guess            string // what was made of the first row
	counted          int64
	lacking, garbled faults
}

// faults counts the rows that have some fault.
type faults struct {
	rows  int64
	first int // line
}

func (f *faults) add(line int) {
	if f.rows++; f.rows == 1 {
		f.first = line
	}
}

func (c *columnReader) countAll() error {
	var err error
	if c.key, c.subkey = indexIn(nil, c.Key), indexIn(nil, c.Subkey); c.key < 0 || c.subkey < 0 {
		err = c.findHeader()
	} else {
		c.skipHeader()
	}
	for err == nil && c.next() {
		c.count(c.cells, c.line)
	}
	switch {
	case errors.Is(c.err, io.ErrUnexpectedEOF) && err == nil: // of a gzipped file; summarise warns
	case c.err != nil:
		return c.err
	case err == nil && c.counted == 0 && c.lacking.rows > 0:
		return fmt.Errorf("no row has a value in both column %s and column %s; cells are parted by tabs, commas, semicolons or bars", c.Key, c.Subkey)
	}
	return err
}

// indexIn returns the index of a column, or -1.
func indexIn(header []string, column string) int {
	if number, err := strconv.Atoi(column); err == nil {
		return number - 1
	}
	return slices.IndexFunc(header, func(cell string) bool {
		return strings.EqualFold(norm.NFC.String(strings.TrimLeft(cell, "# ")), norm.NFC.String(strings.TrimLeft(column, "# ")))
	})
}

func (c *columnReader) findHeader() error {
	var widest []string
	for tried := 0; tried < maxTitleRows && c.next(); tried++ {
		if c.key, c.subkey = indexIn(c.cells, c.Key), indexIn(c.cells, c.Subkey); c.key >= 0 && c.subkey >= 0 {
			return nil
		}
		if len(c.cells) > len(widest) {
			widest = slices.Clone(c.cells)
		}
	}
	if widest == nil {
		return nil // an empty file
	}
	return fmt.Errorf("no header names both %q and %q; the first full row is %.40q", c.Key, c.Subkey, widest[:min(len(widest), 20)])
}

// skipHeader reads the first two full rows, and counts those that are not a header.
func (c *columnReader) skipHeader() {
	if !c.nextFull() {
		return
	}
	first, line := slices.Clone(c.cells), c.line
	more := c.nextFull()
	header := c.Header == HasHeader
	if c.Header == GuessHeader && isWords(first[c.key]) && isWords(first[c.subkey]) {
		header = more && (!isWords(c.cells[c.key]) || !isWords(c.cells[c.subkey]))
		taken := "as data; -header yes skips it"
		if header {
			taken = "for a header; -header no counts it"
		}
		c.guess = fmt.Sprintf("line %d (%.40q, %.40q) was taken %s", line, first[c.key], first[c.subkey], taken)
	}
	if !header {
		c.count(first, line)
	}
	if more {
		c.count(c.cells, c.line)
	}
}

func (c *columnReader) nextFull() bool {
	for c.next() {
		if c.isFull(c.cells) {
			return true
		}
		c.lacking.add(c.line)
	}
	return false
}

func (c *columnReader) isFull(row []string) bool {
	return max(c.key, c.subkey) < len(row) && row[c.key] != "" && row[c.subkey] != ""
}

// isWords is false for addresses, host names and numbers.
func isWords(cell string) bool {
	return !strings.ContainsFunc(cell, func(r rune) bool { return unicode.IsDigit(r) || strings.ContainsRune(".:@", r) })
}

func (c *columnReader) count(row []string, line int) {
	if !c.isFull(row) {
		c.lacking.add(line)
		return
	}
	key, subkey := row[c.key], row[c.subkey]
	if strings.ContainsRune(key, utf8.RuneError) || strings.ContainsRune(subkey, utf8.RuneError) {
		c.garbled.add(line)
	}
	if !c.KeepCase {
		key, subkey = strings.ToLower(key), strings.ToLower(subkey)
	}
	c.counts.Add(norm.NFC.String(key), norm.NFC.String(subkey))
	c.counted++
}

func (c *columnReader) summarise(r *Ranking, file string) {
	r.Records += c.counted
	if c.guess != "" {
		r.Assumptions = append(r.Assumptions, file+": "+c.guess)
	}
	warn := func(f faults, what string) {
		if f.rows > 0 {
			r.Warnings = append(r.Warnings, fmt.Sprintf("%s: %s %s; the first is on line %d", file, terminal.Count(f.rows, "row", "rows"), what, f.first))
		}
	}
	warn(c.lacking, "left out for lack of a value in one of the two columns")
	warn(c.garbled, "with bytes that are not UTF-8, which all count alike (save the file as UTF-8)")
	if c.err != nil {
		r.Warnings = append(r.Warnings, fmt.Sprintf("%s: the file is cut off after line %d; the results cover what came before", file, c.read))
	}
	if c.counted == 0 {
		r.Warnings = append(r.Warnings, file+": it holds no rows")
	}
}
