package fleet

import (
	"net/netip"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/outcome"
)

// FuzzMember hands an engine whatever Redis may hold: a sealed second, and notes on every topic.
func FuzzMember(f *testing.F) {
	f.Add(sealedWith(record{key: "example.org.", load: 1e6}), []byte("\x0cexample.org.\x06an item"))
	f.Add(sealedWith(record{key: "co.uk.", load: 1e6}, record{key: clientMark + "a client", load: 9}), []byte("\x11same\xffexample.org."))
	cfg := engine.DefaultConfig()
	cfg.AllowZones = []string{"allowed.example."}
	now := engine.InstantOf(time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC))
	e, err := engine.NewWithSecret(cfg, 1, now)
	if err != nil {
		f.Fatal(err)
	}
	m := newMember(e, 2, func() engine.Instant { return now })
	known := engine.Question{Name: "www.example.org.", Client: netip.MustParseAddr("192.0.2.1")}
	e.Report(known, e.Ask(known, now), outcome.Result{Outcome: outcome.Resolved}, now)

	f.Fuzz(func(t *testing.T, raw, loose []byte) {
		s, _ := decodeSealed(raw, m.buckets)
		m.hearRecords(s.zones, nil)
		for topic := range topicCount {
			m.hear(topic, loose)
		}
		for _, sig := range e.Signatures() {
			if sig.Zone != "" && engine.IsPublic(sig.Zone) {
				t.Errorf("blocked %q", sig.Zone)
			}
		}
		for _, name := range []string{known.Name, "x.allowed.example.", "x.cluster.local."} {
			if reason := e.Explain(engine.Question{Name: name}, now).Reason; reason.Blocks() {
				t.Errorf("%s is refused: %v", name, reason)
			}
		}
		m.goAlone()
	})
}
