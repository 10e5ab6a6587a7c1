package order

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
)

var noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

func TestParseTarget(t *testing.T) {
	for text, want := range map[string]string{
		"Shop.Example.org": "name shop.example.org.", "bücher.example": "name xn--bcher-kva.example.", `a\ b.example.`: `name a\ b.example.`,
		"192.0.2.7": "client 192.0.2.7", "192.0.2.7/24": "client 192.0.2.0/24", "::ffff:192.0.2.7": "client 192.0.2.7", "2001:DB8::1/64": "client 2001:db8::/64",
		"0/25.2.0.192.in-addr.arpa": "name 0/25.2.0.192.in-addr.arpa.",
		"":                          "empty", "*.example.org": "-zone", "192.0.2.7/33": "not a name", "192.0.2": "not a name", "https://example.org/": "not a name",
		"a..example": "not a domain name", strings.Repeat("a.", 200): "over the limit",
	} {
		target, err := ParseTarget(text, false)
		if err != nil && !strings.Contains(err.Error(), want) || err == nil && (target.String() != want || target.Check() != nil) {
			t.Errorf("%q: %v, %v; want %s", text, target, err, want)
		}
	}
}

func TestABadOrderIsRefusedWhereverItComesFrom(t *testing.T) {
	good := Order{Verb: Block, Target: Target{OnZone, "example.org."}, Given: noon, Until: noon.Add(time.Hour)}
	for want, spoil := range map[string]func(*Order){
		"unknown order": func(o *Order) { o.Verb = "drop" },
		"canonical":     func(o *Order) { o.Key = "Example.org" },
		"its canonical": func(o *Order) { o.Kind = "server" },
		"with -zone":    func(o *Order) { o.Kind = OnName },
		"too wide":      func(o *Order) { o.Target = Target{OnClient, "::/0"} },
		"to 168h":       func(o *Order) { o.Until = noon.Add(MaxLength + 1) },
		"not -1s":       func(o *Order) { o.Until = noon.Add(-time.Second) },
		"the clocks":    func(o *Order) { o.Given = noon.Add(10 * time.Minute) },
		"limit of 200":  func(o *Order) { o.Why = strings.Repeat("x", MaxWhy+1) },
		"be printed":    func(o *Order) { o.By = "a\nb" },
	} {
		bad := good
		bad.Key = "example.net."
		spoil(&bad)
		book, err := Decode(Book{good.Target: good, bad.Target: bad}.Encode(), noon)
		if err == nil || !strings.Contains(err.Error(), want) || !book.Equal(Book{good.Target: good}) {
			t.Errorf("%s: %v, %v", want, book, err)
		}
	}
	for _, raw := range []string{"", "null", "{}", `{"version":1,"orders":7}`, strings.Repeat(" ", MaxBytes) + `{"version":1}`} {
		if _, err := Decode([]byte(raw), noon); err == nil || errors.Is(err, ErrNewer) {
			t.Errorf("%.30q: %v", raw, err)
		}
	}
	if _, err := Decode([]byte(`{"version":2,"orders":7}`), noon); !errors.Is(err, ErrNewer) {
		t.Error(err)
	}
}

func TestTheFullestBookFits(t *testing.T) {
	var book Book
	give := func(i int, length time.Duration) error {
		label := strings.Repeat(`\"`, 41) + "."
		o := Order{Verb: Allow, Target: Target{OnName, fmt.Sprintf("n%d.%s", i, strings.Repeat(label, 3))}, By: strings.Repeat(`"`, MaxBy), Why: strings.Repeat(`"`, MaxWhy)}
		next, err := book.Give(o, length, noon.Add(time.Duration(i)*time.Millisecond))
		if err == nil {
			book = next
		}
		return err
	}
	for i := range 250 {
		length := time.Hour
		if i < 250-MaxInForce {
			length = 0
		}
		if err := give(i, length); err != nil {
			t.Fatal(err)
		}
	}
	if err := give(250, time.Hour); err == nil || give(249, time.Minute) != nil {
		t.Errorf("one too many: %v", err)
	}
	if decoded, err := Decode(book.Encode(), noon); err != nil || len(book) != maxEntries || !decoded.Equal(book) {
		t.Errorf("%d entries: %v", len(book), err)
	}
}

// Replicas whose clocks differ give, revoke and meet at random.
func TestBooksConvergeAndNothingComesBack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		var books [3]Book
		now := noon
		for range 30 {
			i := random.IntN(len(books))
			now = now.Add(time.Duration(random.IntN(3)) * time.Second)
			o := Order{Verb: []Verb{Allow, Block}[random.IntN(2)], Target: Target{OnZone, fmt.Sprintf("z%d.example.", random.IntN(3))}}
			length, stale := []time.Duration{0, time.Second, time.Hour}[random.IntN(3)], books[i].Merge(books[random.IntN(len(books))], now)
			var err error
			if books[i], err = stale.Give(o, length, now.Add(time.Duration(i)*time.Minute)); err != nil {
				t.Fatal(err)
			}
			if got := stale.Merge(books[i], now)[o.Target]; got.Verb != o.Verb || got.Until.Sub(got.Given) != length {
				t.Fatalf("%v for %v lost to %+v", o, length, got)
			}
		}
		if !books[0].Merge(books[1], now).Merge(books[2], now).Equal(books[2].Merge(books[1].Merge(books[0], now), now)) {
			t.Fatalf("no agreement on %v", books)
		}
		if left := books[0].Merge(nil, now.Add(MaxLength+time.Hour)); len(left) > 0 {
			t.Fatalf("never forgotten: %v", left)
		}
	}
}
