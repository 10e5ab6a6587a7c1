package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
	"unicode/utf16"

	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/status"
	"github.com/coredns-watertight/watertight/internal/tool/terminal"
)

// statusScreen collects text for a terminal. Its only control characters are
// the line ends that it adds itself.
type statusScreen struct {
	text    bytes.Buffer
	verbose bool
}

func (s *statusScreen) linef(format string, args ...any) {
	s.text.WriteString(dnsname.Printable(fmt.Sprintf(format, args...)) + "\n")
}

// table prints rows of cells, the first of which is the heading.
func (s *statusScreen) table(rows [][]string) {
	var columns []terminal.Column
	for _, title := range rows[0] {
		columns = append(columns, terminal.Column{Title: title})
	}
	for _, row := range rows[1:] {
		for i, cell := range row {
			row[i] = dnsname.Printable(cell)
		}
	}
	s.text.WriteString(terminal.Table(columns, rows[1:]))
}

// wrap prints a paragraph that starts with lead and hangs below it.
func (s *statusScreen) wrap(lead, text string) {
	s.text.WriteString(terminal.Wrap(lead+" ", dnsname.Printable(text)))
}

func blockTitle(id status.Identity) string {
	title := strings.Join(id.Keys, " ")
	if id.View != "" {
		title += ", view " + id.View
	}
	return title + ", action " + id.Action
}

// json prints valid JSON as ASCII, and keeps the fields that a newer server has added.
func (s *statusScreen) json(body []byte) {
	var indented bytes.Buffer
	_ = json.Indent(&indented, bytes.TrimSpace(body), "", "  ")
	for _, r := range indented.String() {
		if r <= '~' {
			s.text.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&s.text, `\u%04x`, unit)
		}
	}
	s.text.WriteByte('\n')
}
