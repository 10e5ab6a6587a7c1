package kubetest

import (
	"flag"
	"fmt"
	"regexp"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/detect"

	"github.com/miekg/dns"
	core "k8s.io/api/core/v1"
)

var seconds = flag.Int("seconds", 3, "for how long pods look names up during each flood or crawl, up to 60")

// The classes of names that pods look up.
const (
	service       = "service"
	newService    = "new service"
	headless      = "headless"
	podName       = "pod"
	reverse       = "reverse"
	outside       = "outside, new"
	victimKnown   = "victim, known"
	victimNew     = "victim, new"
	suffixKnown   = "suffix, known"
	suffixNew     = "suffix, new"
	suffixNested  = "suffix, new, two labels"
	suffixSpelled = "suffix, new, in full"
)

var (
	clusterClasses = []string{service, newService, headless, podName, reverse}
	underVictim    = []string{"." + victim}
)

// workload is the ordinary pods, one for each library, and what they look up.
type workload struct {
	*cluster
	score
	resolvers []*resolver
	labels    labels
	standing  []lookup

	steadyFrom atomic.Pointer[time.Time] // the end of untilBlocked
}

type lookup struct{ class, name, want string }

func newWorkload(c *cluster) *workload {
	c.add(newNamespace(namespace), newNamespace("other"))
	c.add(
		newClusterIP(namespace, "web", "10.96.1.1"),
		newClusterIP("other", "db", "10.96.1.2"),
		newClusterIP(namespace, "queue", core.ClusterIPNone),
		newMembers(namespace, "queue", "10.244.2.1", "10.244.2.2"),
		newRunningPod("other", "worker", "10.244.2.3"),
		newRunningPod(namespace, "flooder", flooderIP),
	)
	w := &workload{cluster: c, labels: newLabels(2), standing: []lookup{
		{service, "web", "10.96.1.1"},
		{service, "db.other", "10.96.1.2"},
		{service, "db.other.svc", "10.96.1.2"},
		{service, "db.other.svc.cluster.local", "10.96.1.2"},
		{headless, "queue", "10.244.2.2"},
		{headless, "queue-0.queue", "10.244.2.1"},
		{podName, "10-244-2-3.other.pod", "10.244.2.3"},
		{podName, "10-244-2-3.other.pod.cluster.local", "10.244.2.3"},
		{reverse, "10.96.1.2", "db.other.svc.cluster.local"},
		{reverse, "10.244.2.2", "queue-1.queue.shop.svc.cluster.local"},
	}}
	w.excuses = w.wasLostEarly
	for _, library := range libraries {
		w.resolvers = append(w.resolvers, c.newPod().newResolver(library))
	}
	c.awaitServices()

	// Only outside names are seen in peace: the cluster's must work without that.
	known := []lookup{
		{victimKnown, c.world.create("www." + victim), outsideIP},
		{victimKnown, c.world.create(victim), outsideIP},
		{suffixKnown, c.createInside("wiki"), outsideIP},
	}
	var peace score
	for _, r := range w.resolvers {
		for _, l := range known {
			peace.expect("peace", r, l.name, l.want)
		}
	}
	peace.running.Wait()
	peace.want(c.t, 1, "peace")
	w.standing = append(w.standing, known...)
	return w
}

var forwardHasRejected = regexp.MustCompile(`(?m)^coredns_forward_max_concurrent_rejects_total [1-9]`).MatchString

// wasLostEarly reports whether a lookup met the overload of a flood's first moments: the upstream
// dropped a query of it, or so many waited for the upstream that forward turned queries down.
func (w *workload) wasLostEarly(name string, began time.Time) bool {
	steady := w.steadyFrom.Load()
	return slices.ContainsFunc(append([]string{""}, w.search...), func(suffix string) bool {
		_, dropped := w.world.droppedEarly.Load(dns.Fqdn(name + "." + suffix))
		return dropped
	}) || (w.world.isEarly.Load() || steady != nil && began.Before(*steady)) && forwardHasRejected(w.metrics())
}

// createInside makes a name exist under the node's last search suffix, and returns it without.
func (c *cluster) createInside(name string) string {
	c.world.create(name + "." + c.search[len(c.search)-1])
	return name
}

// during floods the cluster until the lookups that ask starts, at each tick, have all ended.
func (w *workload) during(suffixes []string, seconds int, ask func(ticks int)) (floodNames int) {
	floodNames = w.flood(suffixes, func(ticks int) bool {
		if ticks < seconds*ticksPerSecond {
			ask(ticks)
			return true
		}
		return w.pending.Load() > 0
	})
	w.log(w.t)
	return floodNames
}

// everything has each pod look up 33 new outside names a second, 33 names
// that were there before, and one of each other new kind.
func (w *workload) everything(ticks int) {
	r := w.resolvers[ticks%len(w.resolvers)]
	l := w.standing[ticks%len(w.standing)]
	w.expect(l.class, r, l.name, l.want)
	w.expect(outside, r, w.world.create(w.labels.next()+[]string{".example.com", ".example.net"}[ticks%2]), outsideIP)

	switch ticks % ticksPerSecond {
	case 40, 41, 42:
		name, address := "new-"+w.labels.next(), fmt.Sprintf("10.97.%d.%d", ticks/250, 1+ticks%250)
		w.later(func() {
			w.add(newClusterIP("other", name, address))
			w.awaitServices()
			w.expect(newService, r, name+".other", address)
			w.expect(reverse, r, address, name+".other.svc.cluster.local")
		})
	case 60, 61, 62:
		w.expect(victimNew, r, w.world.create(w.labels.next()+"."+victim), outsideIP)
	case 80, 81, 82:
		w.expect(suffixNew, r, w.createInside(w.labels.next()), outsideIP)
	}
}

// untilBlocked floods the cluster while the pods look up everything, until there are the
// signatures and forward has tried again what was dropped before them. It returns the ticks.
func (w *workload) untilBlocked(suffixes, signatures []string) (onset int) {
	w.world.isEarly.Store(true)
	defer w.world.isEarly.Store(false)
	var blocked time.Time
	w.flood(suffixes, func(ticks int) bool {
		if ticks == 20*ticksPerSecond {
			w.t.Fatalf("the flood was never blocked; the signatures are %v", w.signatures())
		}
		w.everything(ticks)
		onset++
		if blocked.IsZero() && ticks%10 == 0 && len(w.missingSignatures(signatures)) == 0 {
			blocked = time.Now()
		}
		return blocked.IsZero() || time.Since(blocked) < detect.Patience
	})
	w.steadyFrom.Store(new(time.Now()))
	return onset
}

// withstandFlood floods the victim while the pods look up everything: until it is blocked, and then for the seconds.
func (w *workload) withstandFlood() {
	// Unprotected, each name goes upstream twice: bare, and with the node's suffix.
	t, signatures := w.t, []string{"ordinary " + victim, "search"}
	if w.keepsTolerance { // then only the bare ones count
		signatures = signatures[:1]
	}
	ways, began := len(signatures), time.Now()
	onset := w.untilBlocked(underVictim, signatures)
	// The third guarantee: the tolerance, and what is sent while a dropped query has its two seconds.
	early, tolerance := w.world.floodNames.Load(), detect.DefaultTolerance
	if limit := float64(ways) * (tolerance.Burst + tolerance.Rate*(time.Since(began)-detect.Patience).Seconds() + floodRate*detect.Patience.Seconds()); float64(early) > limit {
		t.Errorf("%d flood names reached the upstream before they were blocked; want at most %.0f", early, limit)
	}

	sent := ways * w.during(underVictim, *seconds, func(ticks int) { w.everything(onset + ticks) })
	w.want(t, 1, clusterClasses...)
	w.want(t, 0.99, outside, victimKnown, suffixKnown, suffixNew)
	w.want(t, 0.95, victimNew)
	w.wantSignatures(signatures...)
	passed := w.world.floodNames.Load() - early
	t.Logf("reached the upstream: %d names before they were blocked, and then %d of %d", early, passed, sent)
	if passed > int64(sent/200) {
		t.Error("want at most 0.5% once they are blocked")
	}
}

func TestFlood(t *testing.T) {
	everyBlock := nodeLocal
	everyBlock.nodeLocal = append([]edit{{`(DOMAIN__|arpa):53 \{`, "$0\nwatertight"}}, inIptablesMode...)
	for _, test := range []struct {
		name  string
		shape shape
	}{
		{"kubeadm", kubeadm},
		{"autopath", autopath},
		{"nodelocal", nodeLocal},
		{"nodelocal-ipvs", nodeLocalIPVS},
		{"nodelocal-every-block", everyBlock},
	} {
		t.Run(test.name, func(t *testing.T) {
			onNode(t, func(t *testing.T) { newWorkload(newCluster(t, test.shape)).withstandFlood() })
		})
	}
}

// The control: the same flood is more than stock cluster DNS can bear.
func TestFloodHarmsStockDNS(t *testing.T) {
	onNode(t, func(t *testing.T) {
		w := newWorkload(newCluster(t, shape{cluster: []edit{withoutPlugin}, slowsUpstream: true}))
		w.during(underVictim, *seconds, w.everything)
		if share := w.share(outside); share >= 0.99 {
			t.Errorf("%.1f%% of outside names resolved; want a flood that does harm", 100*share)
		}
	})
}

// A flood of bare labels blocks the search suffixes themselves, where real hosts live.
func TestFloodOnTheSuffixItself(t *testing.T) {
	for _, test := range []struct {
		name  string
		shape shape
	}{
		{"kubeadm", kubeadm},
		{"autopath", autopath},
		{"two-suffixes", shape{search: []string{"eu.example.net", inherited}}},
	} {
		t.Run(test.name, func(t *testing.T) {
			onNode(t, func(t *testing.T) {
				c := newCluster(t, test.shape)
				// No signature can stop the bare label itself, which alone would fill the upstream.
				c.world.ignoresBareFlood.Store(true)
				w := newWorkload(c)
				signatures := []string{"search " + inherited, "cluster"}
				onset := w.untilBlocked([]string{""}, signatures)
				w.during([]string{""}, *seconds, func(ticks int) {
					w.everything(onset + ticks)
					r := w.resolvers[ticks%len(w.resolvers)]
					switch ticks % ticksPerSecond {
					case 50, 51, 52:
						// The last label is also a top-level domain, as in an outside name.
						w.expect(suffixNested, r, w.createInside(w.labels.next()+[]string{".dev", ".prod", ".lab1"}[ticks/ticksPerSecond%3]), outsideIP)
					case 90, 91, 92:
						w.expect(suffixSpelled, r, w.createInside(w.labels.next())+"."+inherited, outsideIP)
					}
				})
				w.want(t, 1, clusterClasses...)
				w.want(t, 0.99, outside, victimKnown, victimNew, suffixKnown, suffixNew, suffixNested, suffixSpelled)
				w.wantSignatures(signatures...)
			})
		})
	}
}

// NodeLocal's block for the root has no kubernetes plugin to bring in the node's
// suffixes. Unless search names them, they get REFUSED, which ends or stalls a lookup.
func TestNodeLocalNeedsSearch(t *testing.T) {
	without := nodeLocal
	// A threshold alone blocks zones first. Otherwise this one flooder would get a signature, and hurt only itself.
	without.nodeLocal = append([]edit{{`\n *search .*`, ""}, {`tolerate ambiguous .*`, "threshold 100"}}, inIptablesMode...)
	for _, test := range []struct {
		name  string
		shape shape
		works bool
	}{{"with", nodeLocal, true}, {"without", without, false}} {
		t.Run(test.name, func(t *testing.T) {
			onNode(t, func(t *testing.T) {
				w := newWorkload(newCluster(t, test.shape))
				var known []string
				for i := range 30 {
					known = append(known, w.world.create(w.labels.next()+"."+victim))
					w.resolvers[i%len(w.resolvers)].lookup(known[i] + ".") // leaves no expansion in the cache
				}
				w.during(underVictim, 2, func(ticks int) {
					if i := ticks - ticksPerSecond; i >= 0 && i%3 == 0 && i/3 < len(known) {
						w.expect(victimKnown, w.resolvers[i/3%len(w.resolvers)], known[i/3], outsideIP)
					}
				})
				if test.works {
					w.want(t, 1, victimKnown)
					return
				}
				w.wantSignatures("ordinary " + victim + "." + inherited)
				if w.share(victimKnown) == 1 && w.classes[victimKnown].slow == 0 {
					t.Error("no lookup failed or stalled; want REFUSED to do harm")
				}
			})
		})
	}
}
