package top

import (
	"fmt"
	"strings"
	"testing"

	"github.com/coredns-watertight/watertight/internal/tool/input"
)

var (
	stdin = []string{"-"}
	small = Size{Keys: 16, Buckets: 1024}
)

func from(text string) input.Options { return input.Options{Stdin: strings.NewReader(text)} }

// lines fills in format with 0 to n-1.
func lines(n int, format string) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, format+"\n", i)
	}
	return text.String()
}

func weights(r *Ranking) string {
	var keys []string
	for _, k := range r.Keys {
		keys = append(keys, fmt.Sprintf("%s=%v", k.Key, k.Weight))
	}
	return strings.Join(keys, " ")
}

func TestTextIsCutAndHarmless(t *testing.T) {
	r, err := Columns(t.Context(), stdin, from("\x1b[2J,1\n\x1b[2J,2\nb,1\n"), small, Table{Key: "1", Subkey: "2"}, 1)
	if err != nil {
		t.Fatal(err)
	}
	if text := r.Text(); strings.Contains(text, "\x1b") || !strings.Contains(text, `2  \x1b[2j`) || !strings.Contains(text, "Left out: at least 1.") {
		t.Errorf("got:\n%s", text)
	}
}
