package input

import (
	"cmp"
	"errors"

	"github.com/miekg/dns"

	"github.com/coredns-watertight/watertight/internal/namefile"
)

// tryList takes the text for a list if most of its first lines are entries.
func (t *textReader) tryList() {
	var list namefile.List
	var entries, dotted, typed, others int
	for _, line := range t.head {
		switch entry, err := list.Parse(line.text); {
		case err == nil:
			entries++
			if dns.CountLabel(entry.Name) > 1 {
				dotted++
			}
			if entry.Type != 0 {
				typed++
			}
		case !errors.Is(err, namefile.ErrNoEntry):
			others++
		}
	}
	switch {
	case t.named["name"] != "" || entries == 0 || entries < others || entries <= t.election.total/plainVotes || dotted == 0 && others > 0:
	case typed > 0:
		t.playList(Dnsperf)
	default:
		t.playList(NameList)
	}
}

func (t *textReader) playList(format Format) {
	head := t.head
	t.choose(choice{format: format})
	t.list, t.source.listed, t.source.summary.OtherLines, t.bad, t.open = new(namefile.List), true, 0, unreadable{}, numberedLine{}
	for _, line := range head {
		t.playEntry(line)
	}
}

func (t *textReader) playEntry(line numberedLine) {
	switch entry, err := t.list.Parse(line.text); {
	case err == nil:
		t.reset()
		t.record.name, t.record.qtype = append(t.record.name, entry.Name...), cmp.Or(entry.Type, dns.TypeA)
		t.source.add(&t.record)
	case !errors.Is(err, namefile.ErrNoEntry):
		t.reject(line)
	}
}
