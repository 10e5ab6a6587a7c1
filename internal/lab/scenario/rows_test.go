package scenario

import (
	"testing"
	"time"

	"github.com/miekg/dns"
)

// Each row's own traffic is what its description says, in order, and inside the scenario.
func TestRows(t *testing.T) {
	wants := map[string]struct {
		queries   float64
		distinct  float64 // names per query
		clients   int     // 0 for one to each query
		answer    Answer
		answering float64 // the share that gets that answer
	}{
		"random":     {60000, 1, 500, NXDomain, 1},
		"dictionary": {60000, 0.944, 500, NXDomain, 1},
		"repeats":    {60000, 0.2, 500, NXDomain, 1},
		"middle":     {60000, 1, 500, NXDomain, 1},
		"deep":       {60000, 1, 500, NXDomain, 1},
		"wildcard":   {60000, 1, 500, Resolves, 1},
		"nodata":     {60000, 1, 500, NoData, 1},
		"timeouts":   {60000, 1, 500, Silence, 1},
		"spoofed":    {60000, 1, 0, NXDomain, 1},
		"many":       {60000, 1, 500, NXDomain, 1},
		"disposable": {60000, 1, 500, NXDomain, 1},
		"cold":       {60000, 1, 500, NXDomain, 1},
		"capacity":   {120000, 1, 500, NXDomain, 1},
		"expiry":     {60100, 1, 500, NXDomain, 1},
		"returning":  {90000, 1, 500, NXDomain, 1},
		"ramp":       {6492, 1, 500, NXDomain, 1}, // in its first ten minutes
		"one-name":   {150000, 2.0 / 150000, 500, Resolves, 0.5},
		"probes":     {15000, 1, 200, NXDomain, 1},
		"crawler":    {15000, 1, 1, Resolves, 0.9},
		"sweep-24":   {256, 1, 1, NXDomain, 1},
		"sweep-16":   {65536, 1, 1, Resolves, 0.3},
		"dnsbl-cold": {20000, 1, 3, NXDomain, 7.0 / 8},
		"shared":     {60000, 1, 50, NXDomain, 1},
		"nat":        {60000, 1, 1, NXDomain, 1},
		"retrying":   {59000, 30.0 / 59, 500, NXDomain, 1},
		"pairs":      {58000, 15.0 / 58, 500, NXDomain, 1},
		"bystander":  {62400, 1, 502, Resolves, 48.0 / 62400},
		"dual":       {60300, 60150.0 / 60300, 501, NoData, 150.0 / 60300},
		"weak":       {6000, 1, 500, NXDomain, 1},
		"zonehop":    {60000, 1, 50, NXDomain, 1},
		"thin":       {60000, 1, 50, NXDomain, 1},
		"runaway":    {90000, 1, 1, NXDomain, 1},
		"hog":        {90000, 1, 1, Resolves, 1},
		"qtypes":     {60000, 4.0 / 60000, 500, NoData, 1},
		"chaos":      {60000, 1, 500, NXDomain, 1},
		"subhop":     {60000, 1, 500, NXDomain, 1},
		"salted":     {21000, 1, 500, Resolves, 0.1},
		"uribl":      {1800, 1, 2, Resolves, 0.02},
		"iplist":     {1800, 1, 2, Resolves, 0.02},
		"queue":      {500, 1, 1, Resolves, 0.02},
		"suffix":     {1800, 1, 200, NXDomain, 1},
		"inventory":  {2000, 1, 1, Resolves, 1},
		"notype":     {3000, 1, 200, NoData, 1},
		"rollout":    {9000, 600.0 / 9000, 1, Resolves, 2.0 / 3},
		"outage":     {},
		"balanced":   {90000, 1, 500, Resolves, 1},
		"order":      {60100, 1, 501, Resolves, 100.0 / 60100},
		"ispflood":   {120000, 1, 19500, Resolves, 0.35},
		"cliff":      {252000, 1, 0, NXDomain, 1},
		"slowhop":    {60000, 1, 500, NXDomain, 1},
		"mist":       {92400, 1, 90000, Resolves, 48.0 / 92400},
		"ispthin":    {210000, 1, 19500, Resolves, 0.2},
		"stampede":   {60000, 1, 500, NXDomain, 1},
		"carpet":     {75000, 1, 5000, NXDomain, 1},
		"swamped":    {90000, 1, 500, Resolves, 1},
		"rush":       {30000, 1, 200, Resolves, 1},
		"vhosts":     {1500, 1, 1, Resolves, 1},
		"pool":       {10000, 1, 200, Resolves, 1},
		"far":        {2000, 1, 1, Resolves, 1},
		"satellite":  {18000, 1, 200, Resolves, 1},
		"bigmail":    {12000, 1, 2, Resolves, 0.02},
		"pods":       {36000, 0.5, 200, Resolves, 0.5},
		"v6first":    {4000, 0.5, 1, NoData, 0.5},
		"tenth":      {60000, 1, 200, Resolves, 0.1},
		"mailer":     {18000, 1, 1, Resolves, 0.77},
		"isp":        {60000, 1, 19000, Resolves, 0.7},
	}
	for _, row := range Rows() {
		t.Run(row.Name, func(t *testing.T) {
			t.Parallel()
			s, want := row.New(7), wants[row.Name]
			var last time.Duration
			opening := func(yield func(Query) bool) {
				s.Traffic(func(q Query) bool { return q.At < peace+10*time.Minute && yield(q) })
			}
			c := takeCensus(s.World, opening, func(q Query) bool {
				if q.At < last || q.At >= s.Duration || !dns.IsFqdn(q.Name) || !q.Client.IsLoopback() {
					t.Fatalf("%v after %v", q, last)
				}
				last = q.At
				return q.Class == Flood || q.Class == Unusual || q.Class == DNSBL && row.Name == "dnsbl-cold"
			})
			if want.clients == 0 {
				want.clients = c.queries
			}
			n := float64(c.queries)
			if !near(c.queries, want.queries) || !near(len(c.names), want.distinct*n) ||
				!enough(len(c.clients), want.clients) || !near(c.answers[want.answer], want.answering*n) {
				t.Errorf("%d queries for %d names from %d clients, answers %v; want %+v",
					c.queries, len(c.names), len(c.clients), c.answers, want)
			}
		})
	}
}

// enough is exact for a few clients. Of very many, chance leaves some without a query.
func enough(clients, want int) bool {
	return clients == want || want > 5000 && near(clients, float64(want))
}

func TestFind(t *testing.T) {
	if row, err := Find("deep"); err != nil || row.Name != "deep" {
		t.Errorf("Find(deep) = %v, %v", row.Name, err)
	}
	if _, err := Find("shallow"); err == nil {
		t.Error("found a row that does not exist")
	}
}
