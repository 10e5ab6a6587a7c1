// Package top ranks the keys of a stream by their distinct subkeys: the zones and
// clients of a DNS recording, or one column of a table by another.
package top

import (
	"fmt"
	"math"

	"github.com/coredns-watertight/watertight/internal/tool/terminal"
	"github.com/coredns-watertight/watertight/sketch"
)

// Size is the paper's k, l and rho.
type Size struct {
	Keys, Buckets int
	Rho           float64
}

// DefaultSize takes 18 MB, and counts to within about 2%.
var DefaultSize = Size{Keys: 4096, Buckets: 1024}

// repeatable keys the hashes, so that the same input gives the same ranking.
const repeatable sketch.Secret = 0x746f702d6b657973

func (s Size) newSketch() (*sketch.Sketch, error) {
	return sketch.New(sketch.Config{Keys: s.Keys, Buckets: s.Buckets, Rho: s.Rho, Secret: repeatable})
}

// Ranking is the heaviest keys of a stream.
type Ranking struct {
	Records int64   `json:"records"` // queries or rows
	Rho     float64 `json:"rho"`
	Keys    []Key   `json:"keys"`
	LeftOut int     `json:"left_out"` // keys, at the least
	// Clients ranks a recording's clients by the same measure.
	Clients        []Key `json:"clients,omitempty"`
	ClientsLeftOut int   `json:"clients_left_out,omitempty"`
	// Assumptions and Warnings are sentences that start with a file's name.
	Assumptions []string `json:"assumptions"`
	Warnings    []string `json:"warnings"`

	key, subkeys, records string // headings
}

// Key is a key's estimate. Low and High are a 95% interval of Weight.
type Key struct {
	Key      string  `json:"key"`
	Weight   float64 `json:"weight"`
	Low      float64 `json:"low"`
	High     float64 `json:"high"`
	Distinct float64 `json:"distinct"`
	Count    int64   `json:"count"`
}

func newRanking(size Size, key, subkeys, records string) *Ranking {
	return &Ranking{Rho: size.Rho, Keys: []Key{}, Assumptions: []string{}, Warnings: []string{}, key: key, subkeys: subkeys, records: records}
}

// list returns the first n of the estimates, which are heaviest first.
func list(estimates []sketch.Estimate, n int) (keys []Key, leftOut int) {
	keys, leftOut = []Key{}, max(0, len(estimates)-n)
	for _, e := range estimates[:len(estimates)-leftOut] {
		keys = append(keys, Key{e.Key, math.Round(e.Weight), math.Floor(e.Low), math.Ceil(e.High), math.Round(e.Distinct), int64(e.Count)})
	}
	return keys, leftOut
}

// Text returns the keys, and any clients, as tables for a terminal.
func (r *Ranking) Text() string {
	text := r.table(r.key, r.Keys, r.LeftOut)
	if len(r.Clients) > 0 {
		text += "\n" + r.table("client", r.Clients, r.ClientsLeftOut)
	}
	return text + fmt.Sprintf("Read %s %s. Low and high are a 95%% interval.\n", terminal.Number(r.Records), r.records)
}

func (r *Ranking) table(heading string, keys []Key, leftOut int) string {
	number := func(x float64) string { return terminal.Number(int64(x)) }
	titles := []string{r.subkeys, "low", "high", r.records}
	if r.Rho > 0 {
		titles = []string{"weight", "low", "high", r.subkeys, r.records}
	}
	var columns []terminal.Column
	for _, title := range titles {
		columns = append(columns, terminal.Column{Title: title, Numeric: true})
	}
	var rows [][]string
	for _, k := range keys {
		row := []string{number(k.Weight), number(k.Low), number(k.High)}
		if r.Rho > 0 {
			row = append(row, number(k.Distinct))
		}
		rows = append(rows, append(row, terminal.Number(k.Count), k.Key))
	}

	text := terminal.Table(append(columns, terminal.Column{Title: heading}), rows)
	if leftOut > 0 {
		text += fmt.Sprintf("  Left out: at least %s.\n", terminal.Number(leftOut))
	}
	return text
}
