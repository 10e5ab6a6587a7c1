// Package state saves and loads what an engine has learned.
//
// In version 1 of the file, numbers are big-endian, and a text is a length byte
// and that many bytes. Its fields are, in order:
//
//   - "WATERTIGHT STATE" and the version as a uint32, with which every version begins.
//   - The secret, a uint64: the seed for XXH3-64 of a fully qualified name in lower case.
//   - Baselines: a uint32 count. Each is a zone's text ("." for the server) and three
//     float64s, in names a second: resolving, failing, and the most failing in peacetime.
//   - Labels: a uint32 count. Each is a text and a uint64 count.
//   - Known names: a uint64 each, then a zero. Bits 48 to 63 and 9 to 31 are the
//     hash's, bit 8 marks a firm name, and bits 0 to 7 are its age in hours.
//   - The CRC-32C of all before it, a uint32.
package state

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"maps"
	"slices"

	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/sketch"
	"github.com/coredns-watertight/watertight/whitelist"
)

const (
	magic   = "WATERTIGHT STATE"
	version = 1

	maxEntries = 1 << 16 // of baselines, and of labels
	maxRate    = 1e12
)

var (
	// ErrDamaged marks content that is not a whole state file.
	ErrDamaged = errors.New("damaged")
	// ErrNewer marks a file that a later release wrote.
	ErrNewer = errors.New("written by a newer release")

	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// Encode writes the whitelists, which may be in use meanwhile.
func Encode(w io.Writer, learned *engine.Learned) error {
	sum := crc32.New(castagnoli)
	out := bufio.NewWriterSize(io.MultiWriter(w, sum), 64<<10) // keeps the first error for Flush
	put := func(value any) { _ = binary.Write(out, binary.BigEndian, value) }
	putText := func(text string) { put(append([]byte{byte(len(text))}, text...)) }

	put([]byte(magic))
	put(uint32(version))
	put(uint64(learned.Secret))

	baselines := learned.Zones.All()
	put(uint32(len(baselines)))
	for _, zone := range slices.Sorted(maps.Keys(baselines)) {
		b := baselines[zone]
		putText(zone)
		put([]float64{b.Resolving, b.Failing, b.Vouched})
	}

	labels := learned.Labels.Counts()
	put(uint32(len(labels)))
	for _, label := range slices.Sorted(maps.Keys(labels)) {
		putText(label)
		put(labels[label])
	}

	word := make([]byte, 8)
	for record := range learned.Names.Records() {
		binary.BigEndian.PutUint64(word, record)
		_, _ = out.Write(word)
	}
	put(uint64(0))

	if err := out.Flush(); err != nil {
		return err
	}
	return binary.Write(w, binary.BigEndian, sum.Sum32())
}

// Decode reads a state. It allocates the whitelists' fixed size, whatever the
// input claims. An error that is neither ErrDamaged nor ErrNewer is r's own.
func Decode(r io.Reader) (*engine.Learned, error) {
	return decode(bufio.NewReaderSize(r, 64<<10), engine.NewLearned)
}

// decode takes the maker of the whitelists, which cost a fuzzer far more than the reading.
func decode(r *bufio.Reader, newLearned func(sketch.Secret) *engine.Learned) (*engine.Learned, error) {
	d := &decoder{in: r}
	if string(d.bytes(len(magic))) != magic {
		d.reject("it does not begin as a state file does")
	}
	switch v := d.uint32(); {
	case d.err != nil:
		return nil, d.err
	case v > version:
		return nil, fmt.Errorf("%w: its format is version %d, and this release reads up to %d", ErrNewer, v, version)
	case v == 0:
		d.reject("there is no version 0")
	}

	learned := newLearned(sketch.Secret(d.uint64()))
	for n := d.count(); n > 0 && d.err == nil; n-- {
		learned.Zones.Raise(d.text(), whitelist.Baseline{Resolving: d.rate(), Failing: d.rate(), Vouched: d.rate()})
	}
	for n := d.count(); n > 0 && d.err == nil; n-- {
		learned.Labels.Add(d.text(), min(d.uint64(), 1<<40))
	}
	// A save that races with learning may see a name twice, hence the slack.
	for n, record := 0, d.uint64(); record != 0; n, record = n+1, d.uint64() {
		if n > 2*learned.Names.Cap() {
			d.reject("it has more names than can be held")
		}
		learned.Names.Restore(record)
	}

	if want := d.sum; d.uint32() != want {
		d.reject("its checksum is wrong")
	}
	if _, err := d.in.ReadByte(); err == nil {
		d.reject("something follows its checksum")
	}
	if d.err != nil {
		return nil, d.err
	}
	return learned, nil
}
