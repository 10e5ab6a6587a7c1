package kubetest

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"text/tabwriter"
	"time"
)

// score counts lookups by the class of the name and the library.
type score struct {
	running sync.WaitGroup
	pending atomic.Int64
	// excuses, if set, names the misses that are no fault of the plugin's. The table still shows them.
	excuses func(name string, began time.Time) bool

	mu      sync.Mutex
	classes map[string]*class
}

type class struct {
	asked, right, excused map[string]int // by library
	slow                  int
	misses                []string
}

// expect starts a lookup, whose result should include want.
func (s *score) expect(className string, r *resolver, name, want string) {
	s.later(func() {
		began := time.Now()
		result := r.lookup(name)
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.classes == nil {
			s.classes = make(map[string]*class)
		}
		c := s.classes[className]
		if c == nil {
			c = &class{asked: make(map[string]int), right: make(map[string]int), excused: make(map[string]int)}
			s.classes[className] = c
		}
		c.asked[r.library]++
		if time.Since(began) > time.Second {
			c.slow++
		}
		if has(result, want) {
			c.right[r.library]++
		} else {
			c.misses = append(c.misses, fmt.Sprintf("%s: %s: %s", r.library, name, result))
			if s.excuses != nil && s.excuses(name, began) {
				c.excused[r.library]++
			}
		}
	})
}

// later runs a job that the score is not complete without.
func (s *score) later(job func()) {
	s.pending.Add(1)
	s.running.Go(func() {
		defer s.pending.Add(-1)
		job()
	})
}

// share returns the part of a class's lookups that were right, over all libraries.
func (s *score) share(className string) float64 {
	c := s.classes[className]
	return 1 - float64(len(c.misses))/float64(c.total())
}

func (c *class) total() (asked int) {
	for _, n := range c.asked {
		asked += n
	}
	return asked
}

// log waits for the lookups and prints their table.
func (s *score) log(t *testing.T) {
	t.Helper()
	s.running.Wait()
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "\n\t%s\tright\tover 1 s\n", strings.Join(libraries, "\t"))
	for _, name := range slices.Sorted(maps.Keys(s.classes)) {
		c := s.classes[name]
		fmt.Fprint(table, name)
		for _, library := range libraries {
			fmt.Fprintf(table, "\t%d/%d", c.right[library], c.asked[library])
		}
		fmt.Fprintf(table, "\t%.1f%%\t%.1f%%\n", 100*s.share(name), 100*float64(c.slow)/float64(c.total()))
	}
	check(t, table.Flush())
	t.Log(text.String())
}

// want fails the test unless each library got at least this share of each class right.
func (s *score) want(t *testing.T, share float64, classNames ...string) {
	t.Helper()
	for _, name := range classNames {
		c := s.classes[name]
		if c == nil {
			t.Fatalf("%s: no lookups", name)
		}
		if slices.ContainsFunc(libraries, func(l string) bool {
			return c.asked[l] == 0 || float64(c.right[l]+c.excused[l]) < share*float64(c.asked[l])
		}) {
			t.Errorf("%s: %v right of %v; want %g%%. The first misses:\n%s",
				name, c.right, c.asked, 100*share, strings.Join(c.misses[:min(5, len(c.misses))], "\n"))
		}
	}
}
