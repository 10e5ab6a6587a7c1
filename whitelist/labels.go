package whitelist

import (
	"strings"
	"sync"
	"sync/atomic"

	"github.com/coredns-watertight/watertight/sketch"
)

const (
	trackedLabels = 1024
	listedLabels  = 256
	minLabelCount = 3 // fewer sightings make a name, not a custom
)

// customaryLabels are on the list before anything is learned, so that a server
// that starts in mid-flood keeps a victim's front door and its mail open.
var customaryLabels = strings.Fields(`
	www mail api app m cdn static login auth
	smtp imap pop mx webmail autodiscover autoconfig ns ns1 ns2 ns3 ns4
	_dmarc _domainkey _mta-sts mta-sts _acme-challenge _tcp _udp`)

// label is a label's text by value, so that counting one allocates nothing.
type label struct {
	size uint8
	text [63]byte
}

// labelSet has a filter before its map, which spares most of a flood's labels the hashing.
type labelSet struct {
	filter [128]uint64
	labels map[string]struct{}
}

func (s *labelSet) filterBit(text string) (word *uint64, bit uint64) {
	var ends uint32
	if last := len(text) - 1; last >= 0 {
		ends = uint32(text[0])<<24 | uint32(text[last/2])<<16 | uint32(text[last])<<8 | uint32(last)
	}
	index := ends * 0x9e3779b1 >> 19
	return &s.filter[index/64], 1 << (index % 64)
}

func (s *labelSet) add(text string) {
	word, bit := s.filterBit(text)
	*word |= bit
	s.labels[text] = struct{}{}
}

// Labels lists the 256 labels that begin the most names, by Space-Saving,
// together with a few customary ones such as www and _dmarc.
type Labels struct {
	listed atomic.Pointer[labelSet]

	mu      sync.Mutex
	counts  *sketch.SpaceSaving[label]
	changed bool
}

// NewLabels returns a list of the customary labels alone.
func NewLabels() *Labels {
	l := &Labels{counts: sketch.NewSpaceSaving[label](trackedLabels), changed: true}
	l.Publish()
	return l
}

// Has reports whether text was on the list at the last Publish. It takes no lock.
func (l *Labels) Has(text string) bool {
	listed := l.listed.Load()
	if word, bit := listed.filterBit(text); *word&bit == 0 {
		return false
	}
	_, ok := listed.labels[text]
	return ok
}

// Add counts names that begin with text. Text over 63 bytes is ignored.
func (l *Labels) Add(text string, names uint64) {
	var key label
	if len(text) > len(key.text) || names == 0 {
		return
	}
	key.size = uint8(copy(key.text[:], text))
	l.mu.Lock()
	defer l.mu.Unlock()
	l.counts.Add(key, names)
	l.changed = true
}

// Publish brings the list up to date with the counts.
func (l *Labels) Publish() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.changed {
		return
	}
	l.changed = false
	listed := &labelSet{labels: make(map[string]struct{})}
	for _, text := range customaryLabels {
		listed.add(text)
	}
	for _, c := range l.counts.Top(listedLabels) {
		if c.Count-c.Error >= minLabelCount {
			listed.add(string(c.Key.text[:c.Key.size]))
		}
	}
	l.listed.Store(listed)
}

// Halve halves every count, so that the list follows changing customs.
func (l *Labels) Halve() {
	l.mu.Lock()
	defer l.mu.Unlock()
	halved := sketch.NewSpaceSaving[label](trackedLabels)
	for _, c := range l.counts.Top(trackedLabels) {
		if half := (c.Count - c.Error) / 2; half > 0 {
			halved.Add(c.Key, half)
		}
	}
	l.counts, l.changed = halved, true
}

// Counts returns each tracked label with the count that is certain.
func (l *Labels) Counts() map[string]uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	counts := make(map[string]uint64, l.counts.Len())
	for _, c := range l.counts.Top(trackedLabels) {
		counts[string(c.Key.text[:c.Key.size])] = c.Count - c.Error
	}
	return counts
}

// Len returns the number of labels on the list.
func (l *Labels) Len() int { return len(l.listed.Load().labels) }

// Cap returns the most labels that the list can hold.
func (l *Labels) Cap() int { return listedLabels + len(customaryLabels) }
