package order

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"
)

const (
	version = 1

	// maxEntries leaves room for orders that have ended. At their longest they fit MaxBytes.
	maxEntries = 2 * MaxInForce
	// MaxBytes bounds an encoded book.
	MaxBytes = 250 << 10
)

// ErrNewer marks a book that a later release wrote.
var ErrNewer = errors.New("it is from a newer release")

// Book is the latest order on each target, so books merge to the same in any sequence.
// One that has ended stays for MaxLength, or a replica that was away would bring
// back the order that it replaced. A Book is never changed once it is made.
type Book map[Target]Order

// InForce returns the orders that hold, the latest first.
func (b Book) InForce(now time.Time) []Order {
	return slices.DeleteFunc(b.sorted(), func(o Order) bool { return !o.InForce(now) })
}

func (b Book) sorted() []Order { return slices.SortedFunc(maps.Values(b), latestFirst) }

// latestFirst is a total order, so that all replicas settle a tie alike.
func latestFirst(a, b Order) int {
	return cmp.Or(b.Given.Compare(a.Given), a.Until.Compare(b.Until), cmp.Compare(a.String(), b.String()), cmp.Compare(a.By, b.By), cmp.Compare(a.Why, b.Why))
}

// Give returns the book with an order that lasts so long, or with a length of 0 revokes.
// The order replaces its target's last, even if that came from a clock that is ahead.
func (b Book) Give(o Order, length time.Duration, now time.Time) (Book, error) {
	last := b[o.Target]
	if o.Given = now.UTC().Truncate(time.Millisecond); !o.Given.After(last.Given) {
		o.Given = last.Given.Add(time.Millisecond)
	}
	o.Until = o.Given.Add(length)
	if err := o.Check(now); err != nil {
		return nil, err
	}
	if !last.InForce(now) && len(b.InForce(now)) >= MaxInForce {
		return nil, fmt.Errorf("%d orders are in force, which is the limit: revoke one, or give one for a wider zone or network", MaxInForce)
	}
	return b.Merge(Book{o.Target: o}, now), nil
}

// Merge returns the latest orders of both books, within the limits.
func (b Book) Merge(other Book, now time.Time) Book {
	merged, seen, inForce := make(Book), make(map[Target]bool), 0
	for _, o := range slices.SortedFunc(slices.Values(append(b.sorted(), other.sorted()...)), latestFirst) {
		replaced := seen[o.Target]
		seen[o.Target] = true
		switch {
		case replaced || now.Sub(o.Given) > MaxLength:
		case o.InForce(now) && inForce < MaxInForce:
			merged[o.Target] = o
			inForce++
		case !o.InForce(now) && len(merged)-inForce < maxEntries-MaxInForce:
			merged[o.Target] = o
		}
	}
	return merged
}

// Equal reports whether two books hold the same.
func (b Book) Equal(other Book) bool {
	return maps.EqualFunc(b, other, func(x, y Order) bool { return latestFirst(x, y) == 0 })
}

type document struct {
	Version int     `json:"version"`
	Orders  []Order `json:"orders"`
}

// Encode returns the book as JSON, for a file or Redis.
func (b Book) Encode() []byte {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(document{version, b.sorted()}) // checked orders hold nothing that cannot be encoded
	return out.Bytes()
}

// Decode returns the orders that pass their checks, and an error if anything does not.
func Decode(raw []byte, now time.Time) (Book, error) {
	if len(raw) > MaxBytes {
		return nil, fmt.Errorf("it is over %d KiB long", MaxBytes>>10)
	}
	var doc document
	switch err := json.Unmarshal(raw, &doc); {
	case doc.Version > version:
		return nil, fmt.Errorf("%w: its version is %d, and this one reads %d", ErrNewer, doc.Version, version)
	case err != nil:
		return nil, fmt.Errorf("it is not a list of orders: %w", err)
	case doc.Version != version:
		return nil, errors.New("it is not a list of orders: it has no version")
	}
	book := make(Book)
	var problem error
	for _, o := range doc.Orders {
		if err := o.Check(now); err != nil {
			problem = fmt.Errorf("an order in it is left out: %w", err)
		} else if last, twice := book[o.Target]; !twice || latestFirst(o, last) < 0 {
			o.Given, o.Until = o.Given.UTC(), o.Until.UTC()
			book[o.Target] = o
		}
	}
	return book.Merge(nil, now), problem
}
