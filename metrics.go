package watertight

import (
	"strings"

	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/guard"
	"github.com/coredns-watertight/watertight/internal/incident"
	"github.com/coredns-watertight/watertight/internal/version"

	"github.com/coredns/coredns/plugin"
	"github.com/prometheus/client_golang/prometheus"
)

// maxSignatureSeries is how many of a block's zones get gauges, and how many of its clients: the largest.
const maxSignatureSeries = 32

var (
	queriesTotal          = counter("queries_total", "Queries by verdict and reason.", "verdict", "reason")
	observedResolvedTotal = counter("observed_resolved_total", "Queries that action observe let through, and that then resolved.")
	copiesAnsweredTotal   = counter("copies_answered_total", "Always 0. It is kept for dashboards that read it.")
	signaturesTotal       = counter("signatures_started_total", "Signatures started on zones.")
	signaturesNoRoomTotal = counter("signatures_no_room_total", "Times that a zone or a client got no signature because the table was full, which leaves its flood to the server's.")
	internalErrorsTotal   = counter("internal_errors_total", "Faults in the plugin, through which queries passed unchecked.")

	liveSignatures    = gauge("signatures", "Live signatures on zones.", "area")
	signatureNames    = gauge("signature_distinct_names", "Estimated distinct useless and refused names under a live signature, in the window.", "signature", "area")
	signatureBaseline = gauge("signature_baseline_names", "Useless names that a blocked zone gets in a window of peacetime.", "signature", "area")
	tableEntries      = gauge("table_entries", "Entries in a fixed-size table.", "table")
	tableCapacity     = gauge("table_capacity", "The most entries that a fixed-size table holds.", "table")
	peacetimeLeft     = gauge("peacetime_remaining_seconds", "How much longer the plugin only learns.")
	stateSaveFailing  = gauge("state_save_failing", "1 while the state file cannot be saved.")

	suspects              = gauge("suspects", "Zones, clients and servers with unusually many useless names, which are not being blocked.", "kind")
	clientSignatures      = gauge("client_signatures", "Live signatures on clients.")
	clientSignaturesTotal = counter("client_signatures_started_total", "Signatures started on clients.")
	clientNames           = gauge("client_signature_distinct_names", "Estimated distinct useless and refused names from a blocked client, in the window.", "client")
	slowedClients         = gauge("slowed_clients", "Clients whose new names a ration thins out.")
	slowedDemand          = gauge("slowed_client_demand", "New names a second that a slowed client asks for.", "client")
	buildInfo             = gauge("build_info", "1, with the plugin's release.", "version")

	serverSignature       = gauge("server_signature", "1 while the server's signature is live, for a flood that is spread over zones and clients.")
	serverSignaturesTotal = counter("server_signatures_started_total", "Signatures started on the server.")
	serverShare           = gauge("server_signature_share", "The share of the flood under the server's signature that one of its heaviest zones or clients has.", "kind", "key")
	rations               = gauge("rations", "Signatures whose new names are rationed, because they overloaded the servers behind.")

	fleetConnected    = gauge("fleet_connected", "1 while the replica reads its fleet's evidence, 0 while it goes by its own view.")
	fleetReplicas     = gauge("fleet_replicas", "Replicas that count together, this one included.")
	fleetIncompatible = gauge("fleet_incompatible", "Other sketch sizes, windows or format versions in use in the fleet.")
	fleetErrorsTotal  = counter("fleet_errors_total", "Exchanges with Redis that failed.")
)

// metric is a family of series that are read from the engines at each scrape.
type metric struct {
	desc *prometheus.Desc
	kind prometheus.ValueType
}

func counter(name, help string, labels ...string) *metric {
	return &metric{describe(name, help, labels), prometheus.CounterValue}
}

func gauge(name, help string, labels ...string) *metric {
	return &metric{describe(name, help, labels), prometheus.GaugeValue}
}

func describe(name, help string, labels []string) *prometheus.Desc {
	return prometheus.NewDesc(prometheus.BuildFQName(plugin.Namespace, pluginName, name), help, append([]string{"server", "zone", "view"}, labels...), nil)
}

func init() { prometheus.MustRegister(collector{}) }

// collector reads the running blocks at each scrape, so no series outlives its
// signature or its block.
type collector struct{}

// Describe implements prometheus.Collector. Sending nothing leaves it unchecked.
func (collector) Describe(chan<- *prometheus.Desc) {}

// Collect implements prometheus.Collector.
func (collector) Collect(out chan<- prometheus.Metric) {
	all := make(samples)
	for _, in := range guard.Running() {
		collectLanes(in.Blocks, all)
		for _, b := range in.Blocks {
			collectQueries(b, all)
			collectEngine(b, all)
		}
	}
	for s, value := range all {
		if m, err := prometheus.NewConstMetric(s.metric.desc, s.metric.kind, value, strings.Split(s.labels, labelSeparator)...); err == nil {
			out <- m
		}
	}
}

const labelSeparator = "\x00"

type series struct {
	metric *metric
	labels string
}

// samples adds up blocks that share all their labels, since one duplicate
// series would fail the whole scrape.
type samples map[series]float64

func (s samples) add(m *metric, value float64, labels ...string) {
	s[series{m, strings.Join(labels, labelSeparator)}] += value
}

func collectQueries(b *guard.Block, all samples) {
	blocking := guard.Blocked
	if b.Config.Action == config.Observe {
		blocking = guard.Observed
	}
	for key, row := range b.Counters.All() {
		for v := range guard.Verdicts {
			for reason := engine.Allowed; reason < engine.Reasons; reason++ {
				// What can happen starts at zero, so that its first increase shows.
				possible := reason.Blocks() && v == blocking || !reason.Blocks() && v == guard.Passed
				if sum := row.Sum(v, reason); possible || sum > 0 {
					all.add(queriesTotal, float64(sum), key.Server, key.Zone, b.View, v.String(), reason.String())
				}
			}
		}
		all.add(copiesAnsweredTotal, 0, key.Server, key.Zone, b.View)
		all.add(observedResolvedTotal, float64(row.ObservedResolved.Load()), key.Server, key.Zone, b.View)
	}
}

// collectEngine labels what the whole block shares with its first address and
// zone, so that a sum counts it once.
func collectEngine(b *guard.Block, all samples) {
	server, zones := "", b.Config.Engine.Zones
	if len(b.Addresses) > 0 {
		server = b.Addresses[0]
	}
	add := func(m *metric, value float64, labels ...string) {
		all.add(m, value, append([]string{server, zones[0], b.View}, labels...)...)
	}

	stats := b.Engine.Stats()
	add(signaturesTotal, float64(stats.Raised))
	add(clientSignaturesTotal, float64(stats.RaisedOnClients))
	add(serverSignaturesTotal, float64(stats.RaisedOnServer))
	add(buildInfo, 1, version.String())
	add(signaturesNoRoomTotal, float64(stats.NoRoom))
	add(internalErrorsTotal, float64(b.Journal.Faults()))
	add(peacetimeLeft, stats.Peacetime.Seconds())
	for _, table := range stats.Tables {
		add(tableEntries, float64(table.Used), table.Table)
		add(tableCapacity, float64(table.Capacity), table.Table)
	}
	collectFleet(b, add)
	if b.Config.State != "" {
		add(stateSaveFailing, oneIf(b.SaveFailing()))
	}

	for _, area := range []engine.Area{engine.Ordinary, engine.Search, engine.Cluster} {
		add(liveSignatures, 0, area.String())
	}
	configured := dnsname.NewSet(zones)
	live, suspected := b.Engine.Signatures(), b.Engine.Suspects()
	collectCosts(live, add)
	collectOrders(b, add)
	collectClients(engine.OfKind(incident.OnClient, live), b.Engine.Slowed(), add)
	collectServer(engine.OfKind(incident.OnServer, live), add)
	for _, kind := range []incident.Kind{incident.OnZone, incident.OnClient, incident.OnServer} {
		add(suspects, float64(len(engine.OfKind(kind, suspected))), string(kind))
	}
	add(rations, 0)
	for _, sig := range live {
		add(rations, oneIf(sig.Ration > 0))
	}
	for i, sig := range engine.OfKind(incident.OnZone, live) {
		add(liveSignatures, 1, sig.Area.String())
		if i < maxSignatureSeries {
			labels := []string{server, zones[max(0, configured.Longest(sig.Zone))], b.View, sig.Zone, sig.Area.String()}
			all.add(signatureNames, sig.Names.Estimate, labels...)
			all.add(signatureBaseline, sig.Baseline.Total()*b.Config.Engine.Window.Seconds(), labels...)
		}
	}
}

func collectClients(blocked []engine.Signature, slowed []engine.SlowedClient, add func(*metric, float64, ...string)) {
	add(clientSignatures, float64(len(blocked)))
	for _, sig := range blocked[:min(len(blocked), maxSignatureSeries)] {
		add(clientNames, sig.Names.Estimate, sig.Key())
	}
	add(slowedClients, float64(len(slowed)))
	for _, client := range slowed[:min(len(slowed), maxSignatureSeries)] {
		add(slowedDemand, client.Demand, client.Key())
	}
}

func collectServer(live []engine.Signature, add func(*metric, float64, ...string)) {
	add(serverSignature, float64(len(live)))
	for _, sig := range live {
		for _, z := range sig.Zones {
			if z.Share >= incident.NotableShare {
				add(serverShare, z.Share, string(incident.OnZone), z.Zone)
			}
		}
		for _, c := range sig.Clients {
			if c.Share >= incident.NotableShare {
				add(serverShare, c.Share, string(incident.OnClient), c.Client.String())
			}
		}
	}
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

func collectFleet(b *guard.Block, add func(*metric, float64, ...string)) {
	if link := b.Link(); link != nil {
		status := link.Status()
		add(fleetConnected, oneIf(status.Connected))
		add(fleetReplicas, float64(status.Replicas))
		add(fleetIncompatible, float64(len(status.Incompatible)))
		add(fleetErrorsTotal, float64(link.Errors()))
	}
}
