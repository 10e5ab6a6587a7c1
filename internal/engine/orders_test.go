package engine

import (
	"fmt"
	"math"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/order"
	"github.com/coredns-watertight/watertight/internal/outcome"
)

// ordered reads "allow name a.example." and the like.
func ordered(texts ...string) (orders []order.Order) {
	for _, text := range texts {
		words := strings.Fields(text)
		orders = append(orders, order.Order{Verb: order.Verb(words[0]), Target: order.Target{Kind: order.Kind(words[1]), Key: words[2]}})
	}
	return orders
}

func TestABlockOrderStopsATrickleAndSparesRealNames(t *testing.T) {
	for _, text := range []string{"block zone a.example.net.", "block zone example.net.", "block client " + bot.String(), "block client 10.0.2.0/23"} {
		for what, result := range map[string]outcome.Result{"failing": fails, "wildcard": wildcard} {
			for _, rate := range []int{10, 100} {
				t.Run(fmt.Sprint(text, " ", what, " ", rate), func(t *testing.T) {
					r := newRig(t, func(c *Config) { c.Peacetime = time.Hour })
					r.query("www.a.example.net.", client(1), resolves)
					if blocked := r.send(r.under("a.example.net."), bot, result, rate, 40*time.Second); blocked > 0 { // which is its baseline by then
						t.Fatalf("%.2f blocked with no order", blocked)
					}
					r.SetOrders(ordered(text))
					r.send(r.under("a.example.net."), bot, result, rate, time.Duration(500/rate)*time.Second)
					if blocked := r.send(r.under("a.example.net."), bot, result, rate, time.Minute); blocked < 0.98-1.5/float64(rate) {
						t.Errorf("%.3f blocked", blocked)
					}
					r.expect(Known, "www.a.example.net.")
					for _, name := range []string{"shop.a.example.net.", "mail-2.a.example.net."} {
						if r.query(name, bot, resolves).Blocked() {
							t.Errorf("%s is refused", name)
						}
					}
					if live := r.Signatures(); len(live) != 1 || live[0].Ground != detect.Order || live[0].Key() != ordered(text)[0].Key {
						t.Errorf("signatures: %+v", live)
					}
					r.SetOrders(nil)
					r.expectBlocked()
					if blocked := r.send(r.under("a.example.net."), bot, result, rate, 5*time.Second); blocked > 0 || r.orders.Load() != nil {
						t.Errorf("%.2f blocked after the order", blocked)
					}
				})
			}
		}
	}
}

func TestABlockOrderOutlastsHoldAndLeavesAnEarlierSignature(t *testing.T) {
	r := newRig(t)
	r.flood("example.org.")
	r.SetOrders(ordered("block zone example.org.", "block zone example.net."))
	r.wait(5 * time.Minute)
	r.SetOrders(ordered("block zone example.net.", "block zone example.org."))
	r.expectBlocked("example.org.", "example.net.")
	r.SetOrders(nil)
	r.expectBlocked("example.org.")
	r.wait(time.Minute)
	if r.expectBlocked(); len(r.events) != 4 {
		t.Errorf("%d starts and ends", len(r.events))
	}
}

func TestAnAllowOrderWinsAndCountsAgainstNoKey(t *testing.T) {
	const name = like + ".example.org."
	for _, text := range []string{"allow name " + name, "allow zone example.org.", "allow zone .", "allow client " + bot.String(), "allow client 10.0.0.0/8"} {
		r := newRig(t)
		r.flood("example.org.")
		orders := ordered(text, "block client 10.0.0.0/16")
		r.SetOrders(orders)
		if x := r.Explain(Question{Name: name, Client: bot}, r.now); x.Reason != Ordered || len(x.Orders) != 2 {
			t.Errorf("%s: %v by %v", text, x.Reason, x.Orders)
		}
		if d := r.query(strings.ToUpper(name), bot, resolves); d.Reason != Ordered {
			t.Errorf("%s: %v", text, d.Reason)
		}
		if met, _ := r.OrdersMet(); met[orders[0].Target] != 1 {
			t.Errorf("%s: met %v", text, met)
		}
		r.SetOrders(nil)
		r.expect(Known, name)
		if _, totals := r.OrdersMet(); totals != (OrderTotals{1, 1}) {
			t.Errorf("%s: totals %v", text, totals)
		}
	}

	r := newRig(t)
	r.SetOrders(ordered("allow zone example.org."))
	r.send(r.under("example.org."), bot, fails, 5000, 4*time.Second)
	r.expectBlocked()
}

func TestWhatNoOrderBlocks(t *testing.T) {
	r := newRig(t, func(c *Config) {
		c.Zones, c.ZonesNamed = []string{".", "co.uk."}, true
		c.Search, c.ClusterDomains = []string{"corp.example.com."}, []string{"k8s.example.com."}
		c.AllowZones, c.AllowClients = []string{"ok.example.com."}, []netip.Prefix{netip.MustParsePrefix("10.9.0.0/16")}
	})
	for text, want := range map[string]string{
		"block zone .": "root", "block zone com.": "public", "block zone co.uk.": "public", "block zone svc.k8s.example.com.": "cluster",
		"block zone a.ok.example.com.": "allows", "block client 10.9.1.0/24": "allows", "block zone a.b.c.d.e.f.g.example.org.": "labels",
	} {
		if err := r.CheckOrder(ordered(text)[0]); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", text, err)
		}
		r.SetOrders(ordered(text))
		r.expectBlocked()
	}

	r.SetOrders(ordered("block zone example.com.", "block client 10.0.0.0/8", "block client "+bot.String()))
	r.send(r.under("example.com."), bot, fails, 100, 5*time.Second)
	r.send(r.under("example.net."), client(1), fails, 100, 5*time.Second)
	for _, zone := range []string{"k8s.example.com.", "corp.example.com.", "ok.example.com."} {
		if blocked := r.send(r.under(zone), bot, fails, 100, 5*time.Second); blocked > 0 {
			t.Errorf("%.2f blocked under %s", blocked, zone)
		}
	}
	if blocked := r.send(r.under("example.com."), client(9<<16), fails, 100, 5*time.Second); blocked > 0 {
		t.Errorf("%.2f of an allowed client's blocked", blocked)
	}
	r.SetOrders(ordered("block zone corp.example.com."))
	r.send(r.under("corp.example.com."), bot, fails, 100, 5*time.Second)
	r.query(like+".corp.example.com.", bot, fails) // which may be the trial
	r.expect(Searched, "y"+like[1:]+".corp.example.com.")
}

func TestExplainRemembersARefusal(t *testing.T) {
	r := newRig(t)
	r.flood("example.org.")
	name, from := "", netip.MustParseAddr("2001:db8::7")
	for name == "" || !r.query(name, from, fails).Blocked() {
		name = r.label() + ".example.org."
	}
	r.wait(time.Second)
	refusedAt := r.now.Time()
	if !r.query(name, from, fails).Blocked() { // a second try has credit of its own at first
		refusedAt = refusedAt.Add(-time.Second)
	}
	r.flood("example.org.")
	if last := r.Explain(Question{Name: name}, r.now).LastRefusal; last.Client != from || last.At.Sub(refusedAt).Abs() > time.Second {
		t.Errorf("got %v, want %v at %v", last, from, refusedAt)
	}
	for range 10_000 {
		if last := r.Explain(Question{Name: r.label() + ".example.org."}, r.now).LastRefusal; !last.At.IsZero() {
			t.Fatalf("a name that was never asked: %v", last)
		}
	}
}

func TestAClientKeepsThePodThatItWas(t *testing.T) {
	pod := Pod{"shop", "web-1"}
	r := newRig(t, func(c *Config) { c.PodOf = func(netip.Addr) Pod { return pod } })
	r.flood("example.org.")
	pod = Pod{"bank", "next"}
	for i := range 200 {
		r.send(r.under("example.org."), client(i), fails, 100, 10*time.Millisecond)
	}
	if pods := len(r.keys.find(r.secret.Hash("example.org.")).culprits.Load().pods); pods > 2*trackedCulprits {
		t.Errorf("%d pods are kept", pods)
	}
	r.wait(2 * time.Minute)
	for _, event := range r.events {
		if c := event.Record().Clients[0]; c.Address != bot || c.Namespace != "shop" || c.Pod != "web-1" {
			t.Errorf("ended %v: %+v", event.Ended, c)
		}
	}
	if len(r.events) != 2 {
		t.Errorf("%d events", len(r.events))
	}
}

// The real names look like the flood and come from its client. Their share and the rate both change half way.
func TestTheEstimateOfRealNamesHoldsAKnownMixture(t *testing.T) {
	const runs = 40
	held, bias := 0, 0.0
	for seed := range runs + 1 {
		observe := seed == runs
		r := newRig(t, func(c *Config) { c.Observe = observe })
		r.wait(time.Duration(seed) * time.Millisecond)
		for range seed {
			r.label()
		}
		r.SetOrders(ordered("block zone example.org."))
		var refused, real float64
		for _, phase := range []struct {
			rate  int
			share float64
		}{{150, 0.05}, {30, 0.01}} {
			for range 120 * phase.rate {
				r.wait(time.Duration(r.random.ExpFloat64() * float64(time.Second) / float64(phase.rate)))
				q, result := Question{Name: r.label() + ".example.org.", Client: bot}, fails
				exists := r.random.Float64() < phase.share
				if exists {
					result = resolves
				}
				d := r.Ask(q, r.now)
				if !d.Blocked() || observe {
					r.Report(q, d, result, r.now)
				}
				if d.Blocked() {
					if refused++; exists {
						real++
					}
				}
			}
		}
		got, want := r.Signatures()[0].Real, real/refused
		if observe {
			if !got.Exact || got.Existed != uint64(real) || got.Share != want {
				t.Errorf("under observe: %+v, want %v of %v", got, real, refused)
			}
			break
		}
		if bias += (got.Share - want) / runs; got.Low <= want && want <= got.High {
			held++
		}
	}
	// The mean of 40 estimates has a standard error of 0.0025.
	if t.Logf("%d of %d intervals held the share, and the mean error was %.4f", held, runs, bias); held < 35 || math.Abs(bias) > 0.0075 {
		t.Fail()
	}
}
