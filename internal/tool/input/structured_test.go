package input

import (
	"encoding/base64"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/coredns-watertight/watertight/internal/outcome"
)

const recordTime = "2026-05-01T08:00:00.25Z"

// recordTests start at recordTime, and give each query as "client type name outcome".
var recordTests = []struct{ title, fields, text, want string }{
	{
		"Route 53 Resolver", "",
		`{"query_timestamp":"` + recordTime + `","query_name":"A.example.","query_type":"MX","rcode":" NOERROR ","answers":[],"srcaddr":"::1"}`,
		"::1 MX a.example. empty",
	},
	{
		"Cloud DNS, as gcloud lays it out", "",
		"[\n  {\n    \"jsonPayload\": {\n      \"queryName\": \"a.example.\",\n \"queryType\": \"A\", \"responseCode\": \"NXDOMAIN\", \"sourceIP\": \"::1\", \"note\": \"}\\\"{\"},\n" +
			`"receiveTimestamp": "2027-01-01T00:00:00Z", "timestamp": "` + recordTime + "\"\n  }\n]\n",
		"::1 A a.example. absent",
	},
	{
		"Zeek's table, with a query unanswered and one of mDNS", "",
		"#separator \\x09\n#fields\tts\tid.orig_h\tid.resp_p\tquery\tqtype\trcode\tanswers\n#types\ttime\taddr\n" +
			"1777622400.25\t::1\t53\ta.example\t28\t-\t-\n1777622400.5\t::1\t5353\tb.local\t1\t-\t-\n1777622401.0\t::2\t53\tc.example\t1\t0\td.example,192.0.2.1\n#close\t2026-05-01",
		"::1 AAAA a.example. lost; ::2 A c.example. resolved",
	},
	{
		"Zeek's JSON, which leaves out what it lacks", "",
		`{"ts":1.77762240025e9,"id.orig_h":"::1","query":"a.example","qtype":1,"rcode":0,"answers":["192.0.2.1"]}` + "\n" +
			`{"ts":1777622401.5,"id.orig_h":"::1","query":"b.example","qtype":1,"rcode":0}` + "\n" + `{"ts":1777622402.5,"id.orig_h":"::1","query":"c.example","qtype":1}`,
		"::1 A a.example. resolved; ::1 A b.example. empty; ::1 A c.example. lost",
	},
	{
		"Suricata, with a code in the request, an alert, and a response addressed as the packet", "",
		`{"timestamp":"` + recordTime + `","event_type":"dns","src_ip":"::1","src_port":9,"dns":{"type":"request","id":7,"rcode":"NOERROR","queries":[{"rrname":"a.example","rrtype":"A"}]}}` + "\n" +
			`{"timestamp":"` + recordTime + `","event_type":"alert","src_ip":"::1","dns":{"queries":[{"rrname":"a.example"}]}}` + "\n" + `{"event_type":"flow"}` + "\n" +
			`{"timestamp":"` + recordTime + `","event_type":"dns","src_ip":"::53","src_port":53,"dest_ip":"::1","dest_port":9,"dns":{"type":"response","id":7,"rcode":"NXDOMAIN","queries":[{"rrname":"a.example","rrtype":"A"}]}}`,
		"::1 A a.example. absent",
	},
	{
		"a DNAME that leads nowhere", "",
		`{"@timestamp":"` + recordTime + `","source":{"ip":"::1"},"dns":{"question":{"name":"a.example","type":"A"},"response_code":"NOERROR",` +
			`"answers":[{"type":"DNAME","data":"test."},{"type":"CNAME","data":"a.test."}]}}`,
		"::1 A a.example. empty",
	},
	{
		"AdGuard Home", "",
		`{"T":"` + recordTime + `","QH":"a.example","QT":"A","IP":"::1","Answer":"` + base64.StdEncoding.EncodeToString(packedResponse("a.example.", true)) + `"}`,
		"::1 A a.example. empty",
	},
	{
		"CoreDNS 1.8.4 with a format in JSON", "",
		recordTime + ` [INFO] {"remote":"[::1]","type":"A","name":"a.example.","rcode":"NOERROR","rsize":"0"}`,
		"::1 A a.example. lost",
	},
	{
		"a format in JSON, within a shipper's that names the host", "",
		strings.Repeat(`{"host":"node1.example.net","time":"`+recordTime+`","text":"[INFO] {\"name\":\"a.example.\",\"rcode\":\"NXDOMAIN\"}"}`+"\n", 2) +
			`{"host":"node1.example.net","text":"[INFO] Reloading complete"}`,
		"invalid IP None a.example. absent; invalid IP None a.example. absent",
	},
	{
		"a row for each packet", "",
		"frame.time_epoch,ip.src,ip.dst,dns.flags.response,dns.qry.name,dns.qry.type,dns.flags.rcode\n" + packetRows("%s,%s,%s,%s,%s,1,%s\n", "False", "True"),
		twoQueries,
	},
	{
		"the same with no direction", "",
		"frame.time_epoch\tip.src\tip.dst\tdns.qry.name\tdns.qry.type\tdns.flags.rcode\n" + packetRows("%s\t%s\t%s%s\t%s\t1\t%s\n", "", ""),
		twoQueries,
	},
	{
		"the same with no destination", "",
		"frame.time_epoch,ip.src,dns.flags.response,dns.qry.name,dns.qry.type,dns.flags.rcode\n" + packetRows("%s,%s%.0s,%s,%s,1,%s\n", "0", "1"),
		twoQueries,
	},
	{"the same by number", "time=1,client=2,destination=3,direction=4,name=5,type=6,code=7", packetRows("%s,%s,%s,%s,%s,1,%s\n", "0", "1"), twoQueries},
	{"a server's two lines, with no direction", "", packetRows(`{"ts":%s,"src_ip":%q,"dest_ip":%q,%s"qname":%q,"qtype":"A","rcode":%q}`+"\n", "", ""), twoQueries},
	{
		"the same from a data frame", "",
		"ts,src_ip,dest_ip,qname,qtype,rcode\n" + strings.ReplaceAll(packetRows("%s,%s,%s%s,%s,1.0,%s.0\n", "", ""), ",.0", ",NaN"), twoQueries,
	},
	{
		"the responses among the packets", "",
		"frame.time_epoch,ip.src,ip.dst,dns.qry.name,dns.flags.rcode\n1777622400.25,::53,::1,<Root>,3", "::1 None . absent",
	},
	{
		"rows with numbers of their own", "",
		"id,time,client,direction,name,rcode\n1," + recordTime + ",::1,query,a.example,\n2," + recordTime + ",::1,response,a.example,NXDOMAIN",
		"::1 None a.example. absent",
	},
	{
		"an event for each record of a response", "",
		event(1, "query", `"rrname":"a.example","rrtype":"A"`) + event(2, "query", `"rrname":"a.example","rrtype":"MX"`) +
			event(1, "answer", `"rcode":"NOERROR","rrname":"a.example","rrtype":"CNAME","rdata":"b.test"`) +
			event(1, "answer", `"rcode":"NOERROR","rrname":"b.test","rrtype":"A","rdata":"192.0.2.1"`) +
			event(2, "answer", `"rcode":"NOERROR","rrname":"example","rrtype":"SOA"`),
		"::1 A a.example. resolved; ::1 MX a.example. empty",
	},
	{
		"odd names under a vague key, first of all", "",
		"time,query,type,rcode\n" + recordTime + ",http://a b.example,A,3\n" + recordTime + ",wpad,A,3\n" + recordTime + ",a.example,A,0\n" +
			recordTime + ",192.0.2.1,A,3\n" + recordTime + ",\u202ea\u05d0.example,A,3",
		`invalid IP A http://a\ b.example. absent; invalid IP A wpad. absent; invalid IP A a.example. resolved; invalid IP A 192.0.2.1. absent; ` +
			`invalid IP A \226\128\174a\215\144.example. absent`,
	},
	{
		"a record's own arrays", "",
		`{"answers":[{"name":"b.example","type":"A"},{"name":"c.example","type":"A"}],"domain":"a.example","tags":[{"k":1}],"time":"` + recordTime + `"}`,
		"invalid IP None a.example. unknown",
	},
	{"no codes", "", `{"ts":1777622400250,"qname":"a.example","qtype":"A","status":3}`, "invalid IP A a.example. unknown"},
	{
		"a spreadsheet, twice", "",
		strings.Repeat("Queries of 1 May\n\nDate;Time;Client IP;Domain Name;Record Type;Status\n2026-05-01;08:00:00,25;[::1]:9; a.example ;mx;nxdomain\n;;;;;\n", 2),
		"::1 MX a.example. absent; ::1 MX a.example. absent",
	},
	{"named columns", "name=asked,time=At,code=3", "at,asked,,name\n" + recordTime + ",a.example,2,b.example", "invalid IP None a.example. failed"},
	{"numbered columns", "name=3,client=2,code=4", recordTime + "\t::1\ta.example\tREFUSED", "::1 None a.example. failed"},
	{"named keys", "name=q.0n,code=", `{"time":"` + recordTime + `","q":{"0n":"a.example"},"rcode":"fine"}`, "invalid IP None a.example. unknown"},
}

const twoQueries = "::1 A a.example. absent; ::2 A a.example. resolved"

// packetRows has two queries for one name, with different outcomes.
// The format takes the time, source, destination, direction, name and code.
func packetRows(format, query, response string) string {
	return fmt.Sprintf(format, "1777622400.25", "::1", "::53", query, "a.example", "") +
		fmt.Sprintf(format, "1777622400.26", "::53", "::1", response, "a.example", "3") +
		fmt.Sprintf(format, "1777622400.27", "::2", "::53", query, "a.example", "") +
		fmt.Sprintf(format, "1777622400.28", "::53", "::2", response, "a.example", "0")
}

// event is one of Suricata's, addressed as its packet.
func event(id int, direction, rest string) string {
	ends := `"src_ip":"::1","src_port":9,"dest_ip":"::53","dest_port":53`
	if direction == "answer" {
		ends = `"dest_ip":"::1","dest_port":9,"src_ip":"::53","src_port":53`
	}
	return fmt.Sprintf(`{"timestamp":%q,%s,"dns":{"type":%q,"id":%d,%s}}`+"\n", recordTime, ends, direction, id, rest)
}

func playRecords(t *testing.T, fields, text string) played {
	t.Helper()
	opts := Options{Stdin: strings.NewReader(text)}
	if fields != "" {
		if err := opts.Fields.Set(fields); err != nil {
			t.Fatal(err)
		}
	}
	return playFiles(t, opts, "-")
}

func TestRecords(t *testing.T) {
	for _, test := range recordTests {
		got := playRecords(t, test.fields, test.text)
		var ends []string
		for _, e := range got.ends {
			ends = append(ends, fmt.Sprint(e.Client, " ", dns.Type(e.Type), " ", e.Name, " ", e.Outcome))
		}
		if strings.Join(ends, "; ") != test.want || got.Start.Format(time.RFC3339Nano) != recordTime || len(got.Warnings) > 0 {
			t.Errorf("%s: got %q from %v; %q, %v", test.title, ends, got.Start, got.Warnings, got.err)
		}
	}
}

// wrappings are a line as log shippers keep it, at recordTime.
func wrappings(line string) []string {
	quoted, cell := strconv.Quote(line), `"`+strings.ReplaceAll(line, `"`, `""`)
	record := `{"host":"node1.example.net","k8s":{"pod":{"name":"dns-1"}},"anything":` + quoted + `,"@timestamp":"` + recordTime + `"}`
	return []string{
		record,
		"[" + record + "]",
		"WARNING: a newer version is out\n```json\n[\n" + strings.ReplaceAll(record, `,"@`, ",\n\"@") + "\n]\n```\n",
		recordTime + " " + strings.ReplaceAll(line, " - ", "\u00a0- "),
		"{\n  \"events\": [\n    {\"message\": " + quoted + ",\n\"timestamp\": 1777622400250, \"ingestionTime\": 1777622409000}\n ],\n \"nextToken\": \"{\"\n}\n",
		`{"timeUnixNano":"1777622400250000000","body":{"stringValue":` + strconv.Quote(`{"log":`+quoted+`}`) + `}}`,
		`{"message":"started","hostname":"node1.example.net","ts":1777622300}` + "\n" + record,
		"Date,Host,Text\n" + recordTime + ",node1.example.net," + cell + "\n\"\n",
		"time,line\n" + recordTime + "," + strings.ReplaceAll(cell, " ", "\u00a0") + `"`,
		"time\tline\n" + recordTime + "\t" + line,
		"EVENTS\t1777622409000\t" + line + "\t1777622400250",
		recordTime + "," + cell + `"`,
	}
}

func TestWrappedLines(t *testing.T) {
	for _, line := range []string{corednsLine, corednsJSON} {
		for _, text := range wrappings(line) {
			if got := play(t, text); got.outcomes() != "a" || got.ends[0].Name != "www.example.org." || got.Start.Format(time.RFC3339Nano) != recordTime || len(got.Warnings) > 0 {
				t.Errorf("%s: got %+v", text, got)
			}
		}
	}
}

func TestAnArrayOnOneLineMayBeLong(t *testing.T) {
	records := slices.Repeat([]string{`{"qname":"a.example"}`}, 10_000)
	records[7999] = `{"qname":"a..example"}`
	for _, envelope := range []string{"[%s]", `{"all":[%s]}`} {
		if got := play(t, fmt.Sprintf(envelope, strings.Join(records, ","))); got.Queries != 9_999 || !got.says("the first is record 8000") {
			t.Errorf("got %+v, %v", got.Summary, got.err)
		}
	}
}

func TestRecordsInAnArrayUnderAnyKey(t *testing.T) {
	const record = `{"time":"` + recordTime + `","domain":"a.example","rcode":"NXDOMAIN","hops":[{"n":1},{"n":"],"}]}`
	line := strconv.Quote(corednsLine)
	for _, test := range []struct{ fields, envelope, element string }{
		{"", `{"lookups":[%s],"next":7}`, record},
		{"", `{"data":[%s]}`, record},
		{"", `{"query":"a.example","took":3,"hits":{"total":{"value":1},"hits":[%s]}}`, `{"_source":` + record + `}`},
		{"", "{\"a\\\"b\":[\n%s\n]}", record + "\n"},
		{"", "[{\n  \"page\": [%s]\n}]", record},
		{"name=all.q,time=all.at", `{"all":[%s]}`, `{"at":"` + recordTime + `","q":"a.example","rcode":3}`},
		{"", `{"logEvents":[%s]}`, `{"timestamp":1777622400250,"message":` + line + `}`},
		{"", `{"data":{"result":[{"stream":{"pod":"dns-1"},"values":[%s]}]}}`, `["1777622400250000000",` + line + `]`},
	} {
		for _, count := range []int{1, 3, 2000} {
			page := fmt.Sprintf(test.envelope, strings.Join(slices.Repeat([]string{test.element}, count), ",")) + "\n"
			for pages := 1; pages <= 2; pages++ {
				got := playRecords(t, test.fields, strings.Repeat(page, pages))
				if got.outcomes() != strings.Repeat("a", count*pages) || got.Start.Format(time.RFC3339Nano) != recordTime || got.Unread+got.OtherLines > 0 {
					t.Errorf("%d times %d in %s: got %+v, %v", pages, count, test.envelope, got.Summary, got.err)
				}
			}
		}
	}
}

func TestADamagedElementCostsNoOther(t *testing.T) {
	const good = `{"qname":"a.example","took":1}`
	for _, rest := range []string{`{"qname":"b.exa`, `{"qname":"b.example","took":NaN}]}`} {
		if got := play(t, `{"all":[`+good+","+good+","+rest); got.Queries != 2 || got.Unreadable != 1 {
			t.Errorf("%s: got %+v, %v", rest, got.Summary, got.err)
		}
	}
}

func TestCodesHoweverTheyAreSpelled(t *testing.T) {
	for want, codes := range map[string]string{
		"r": "NoError,No error,0,0.0,Success,RCODE_NOERROR",
		"a": "3.0,0x0003,NameError,Non-Existent Domain,No such name (3),NXDomain(3),RCODE3,nx_domain",
		"f": "ServerFailure,Server failure,2.00,SERV_FAIL,Query Refused",
		"e": "FormatError,NotImplemented,NOTIMP,NODATA",
	} {
		for code := range strings.SplitSeq(codes, ",") {
			if got := play(t, "name,rcode,qtype\na.example,"+code+",28.0"); got.outcomes() != want || got.ends[0].Type != dns.TypeAAAA {
				t.Errorf("%s: got %+v, %v", code, got.ends, got.err)
			}
		}
	}
	if got := play(t, "name,status\na.example,Cached\nb.example,NXDOMAIN\nc.example,Blocked"); got.outcomes() != "uau" || len(got.Warnings) != 1 {
		t.Errorf("words that are no codes: got %s, %+v", got.outcomes(), got.Summary)
	}
}

func TestAnswersInRecords(t *testing.T) {
	address := outcome.DigestAddress([]byte{192, 0, 2, 1})
	for answer, want := range map[string]uint32{
		`"answers":["192.0.2.1"]`:                             address,
		`"answers":[{"Rdata":"192.0.2.1","Type":"A"}]`:        address,
		`"rdata":"a.example.\t30\tIN\ta\t192.0.2.1\n"`:        address,
		`"answers":["B.example","c.example","192.0.2.1"]`:     outcome.DigestName("b.example."),
		`"answers":[{"rrtype":"CNAME","rdata":"b.example."}]`: outcome.DigestName("b.example."),
		`"answers":["192.0.2.1","127.0.0.4"]`:                 0,
	} {
		if got := play(t, `{"qname":"a.example","rcode":"NOERROR",`+answer+`}`); got.outcomes() != "r" || got.ends[0].Answer != want {
			t.Errorf("%s: got %+v", answer, got.ends)
		}
	}
}

func TestRecordsThatAreUnclear(t *testing.T) {
	for _, test := range []struct{ fields, text, want string }{
		{"", "time,host,domain\n" + recordTime + ",a.example,b.example", `either "domain" or "host"`},
		{"code=result", `{"qname":"a.example","outcome":"NOERROR"}`, `no query has the key "result"`},
		{"direction=way", "name,way,rcode\na.example,in,\na.example,out,0", `"way" for the direction, but nothing under it can be read as one; the first value is "in"`},
		{"client=who", `{"qname":"a.example","who":"laptop"}`, `"who" for the client`},
		{"type=kind", `{"qname":"a.example","kind":"address"}`, `"kind" for the type`},
		{"code=how", `{"qname":"a.example","how":"fine"}`, `"how" for the code`},
		{"answer=is", `{"qname":"a.example","is":"192.0.2.1"}`, "has no code beside it"},
		{"client=who", `{"who":"::1","log":` + strconv.Quote(corednsLine) + `}`, `no query has the key "who"`},
		{"time=at", corednsLine, `-fields is for JSON, CSV and TSV records, and the format of standard input is "CoreDNS log"`},
		{"name=q", "a.example\nb.example", "unknown format"},
		{"", "time,name\n1.77762E+12,a.example", `the time in "1.77762E+12" cannot be read`},
	} {
		if got := playRecords(t, test.fields, test.text); got.err == nil || !strings.Contains(got.err.Error(), test.want) {
			t.Errorf("%s: got %v", test.text, got.err)
		}
	}
	if got := play(t, "name,rcode\na.example,NOERROR\nb.example,fine\nc..example,NOERROR\n"); got.outcomes() != "ru" || got.Unreadable != 1 || got.Unread != 2 ||
		!got.says(`code is missing or unknown in 1 line, taken for neither answers nor failures; the first is line 3: "b.example,fine"`) {
		t.Errorf("got %+v", got.Summary)
	}
	if got := play(t, "name,direction,rcode\na.example,in,0\na.example,out,3"); !got.says(`the direction "in" is not`) {
		t.Errorf("got %+v", got.Summary)
	}
	if got := play(t, "name,qr,rcode\na.example,0,0\na.example,1,3"); got.outcomes() != "a" {
		t.Errorf("got %+v", got.Summary)
	}
	if err := new(Fields).Set("qname=x"); err == nil {
		t.Error("an unknown field was accepted")
	}
}
