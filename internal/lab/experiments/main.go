// Command experiments reruns the paper's experiments on synthetic stand-ins for
// its private traces. It prints the figures of docs/sketch.md and draws its
// figures. Run it from the root of the repository.
package main

import (
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/coredns-watertight/watertight/internal/tool/plot"
	"github.com/coredns-watertight/watertight/sketch"
)

func main() {
	images := flag.String("img", filepath.Join("docs", "img"), "`directory` for the figures")
	seeds := flag.Int("seeds", 51, "`number` of runs of each experiment")
	flag.Parse()
	if flag.NArg() > 0 {
		flag.Usage()
		os.Exit(2)
	}
	if err := run(os.Stdout, *images, *seeds); err != nil {
		fmt.Fprintln(os.Stderr, "experiments:", err)
		os.Exit(1)
	}
}

func run(out io.Writer, images string, seeds int) error {
	if seeds < 1 {
		return fmt.Errorf("-seeds must be at least 1, not %d", seeds)
	}
	if _, err := os.Stat(images); err != nil {
		return fmt.Errorf("%w (run from the root of the repository, or give -img)", err)
	}
	for _, experiment := range []struct {
		figure string
		run    func() (table, []plot.Chart)
	}{
		{"sketch-accuracy.svg", func() (table, []plot.Chart) { return accuracyExperiment(seeds) }},
		{"sketch-memory.svg", func() (table, []plot.Chart) { return memoryExperiment(memoryTraces) }},
		{"sketch-captures.svg", func() (table, []plot.Chart) { return capturesExperiment(seeds) }},
	} {
		results, charts := experiment.run()
		fmt.Fprintln(out, results)
		if err := os.WriteFile(filepath.Join(images, experiment.figure), []byte(plot.SVG(charts...)), 0o644); err != nil {
			return err
		}
	}
	return nil
}

// table is rows of cells, the first being the heading.
type table [][]string

// String returns the table in Markdown.
func (t table) String() string {
	var text strings.Builder
	for i, row := range t {
		fmt.Fprintf(&text, "| %s |\n", strings.Join(row, " | "))
		if i == 0 {
			fmt.Fprintf(&text, "|%s\n", strings.Repeat("---|", len(row)))
		}
	}
	return text.String()
}

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 2016)) }

func shuffle[T any](random *rand.Rand, items []T) {
	random.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// newSketch is for the experiments' constant sizes, which are in bounds.
func newSketch(keys, buckets int, rho float64, seed int) *sketch.Sketch {
	secret := sketch.Secret(seeded(^seed).Uint64())
	s, err := sketch.New(sketch.Config{Keys: keys, Buckets: buckets, Rho: rho, KeyBytes: len(id{}), Secret: secret})
	if err != nil {
		panic(err)
	}
	return s
}
