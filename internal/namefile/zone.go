package namefile

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/miekg/dns"

	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/textfile"
)

// How much of a file is searched for a sign that it is a zone file.
const (
	sniffSize  = 1 << 20
	sniffLines = 20 // not counting comments and blank lines
)

var directives = []string{"$ORIGIN", "$TTL", "$INCLUDE", "$GENERATE"}

// sniffZone reports whether the first lines hold a directive or a resource
// record, and returns the zone's name if they open with it in full.
func sniffZone(lines *textfile.Scanner) (apex string, isZone bool) {
	records := false
	for seen := 0; seen < sniffLines && lines.Scan(); {
		line, _, _ := strings.Cut(lines.Text(), ";")
		fields := strings.Fields(strings.ToUpper(line))
		if len(fields) == 0 || fields[0][0] == '#' {
			continue
		}
		seen++
		if at := slices.Index(fields, "SOA"); at >= 0 && at <= 3 && len(fields) > at+1 && !isList(line) {
			if owner := strings.Fields(line)[0]; dns.IsFqdn(owner) {
				apex = owner
			}
			return apex, true
		}
		if fields[0] == "$ORIGIN" && len(fields) > 1 && dns.IsFqdn(fields[1]) && !records {
			return strings.Fields(line)[1], true
		}
		records = records || fields[0] != "$TTL"
		isZone = isZone || slices.Contains(directives, fields[0]) || len(fields) >= 3 && !isList(line) && isRecord(line)
	}
	return "", isZone
}

func isList(line string) bool {
	_, err := parseEntry(strings.TrimSpace(line))
	return err == nil
}

// isRecord needs a class or valid data, since a host in a hosts file may be called "a" or "mx".
func isRecord(line string) bool {
	words := strings.Fields(line)
	if at := slices.Index(words[:len(words)-2], "IN"); at >= 0 {
		_, _, err := typeOf(words[at:])
		return err == nil
	}
	parser := dns.NewZoneParser(strings.NewReader(line+"\n"), ".", "")
	parser.SetDefaultTTL(0)
	_, ok := parser.Next()
	return ok
}

// chooseOrigin returns "" when nothing says which zone the file holds.
func chooseOrigin(apex string, zones []string, path string) string {
	if apex != "" {
		return apex
	}
	if len(zones) == 1 && zones[0] != dnsname.Root {
		return zones[0]
	}
	base := strings.ToLower(filepath.Base(path))
	zone := strings.TrimSuffix(base, ".signed")
	bare := strings.TrimSuffix(strings.TrimSuffix(strings.TrimPrefix(zone, "db."), ".zone"), ".db")
	if bare == zone || !strings.Contains(bare, ".") {
		return ""
	}
	origin, _ := dnsname.Canonical(bare)
	return origin
}

// maxIncludes is how deep files may include each other, which ends a loop.
const maxIncludes = 16

// zoneReader reads the owners and types of a zone's records. It leaves their data
// unread, so that no type is unknown to it and no server's rules for data matter.
type zoneReader struct {
	visit Visitor
	apex  string
	// export holds until an SOA shows that this is no control panel's file, which
	// may write full names without their last dot.
	export bool
}

// position is what an entry's meaning rests on. An included file gets a copy.
type position struct {
	path, origin, owner string
	depth               int
}

func readZone(r io.Reader, path, origin string, visit Visitor) error {
	apex, _ := dnsname.Canonical(origin) // "" if there is none
	return (&zoneReader{visit, apex, true}).read(r, position{path: path, origin: apex})
}

func (z *zoneReader) read(r io.Reader, at position) error {
	for file := (entries{text: bufio.NewReader(textfile.NewReader(r))}); ; {
		err := file.next()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
		case file.indented:
			err = z.record(at.owner, file.words)
		case file.words[0][0] == '$':
			err = z.directive(&at, strings.ToUpper(file.words[0]), file.words[1:])
		default:
			if at.owner, err = at.complete(file.words[0]); err == nil {
				err = z.record(at.owner, file.words[1:])
			}
		}
		if err != nil {
			return fmt.Errorf("%s:%d: %w", at.path, file.line, err)
		}
	}
}

// complete returns a name in full and canonical.
func (at *position) complete(name string) (string, error) {
	switch {
	case dns.IsFqdn(name):
	case at.origin == "":
		return "", fmt.Errorf("the relative name %.80q needs an origin: add an $ORIGIN line, or name the file like db.example.org", name)
	case name == "@":
		return at.origin, nil
	default:
		name += "." + strings.TrimPrefix(at.origin, ".")
	}
	if strings.ContainsRune(name, utf8.RuneError) {
		return "", errEncoding
	}
	return dnsname.Canonical(name)
}

func (z *zoneReader) directive(at *position, name string, args []string) (err error) {
	switch {
	case name == "$TTL" || name == "$DATE":
	case name == "$ORIGIN" && len(args) == 1:
		at.origin, err = at.complete(args[0])
	case name == "$INCLUDE" && (len(args) == 1 || len(args) == 2):
		err = z.include(*at, args)
	case name == "$GENERATE" && len(args) > 2:
		err = generate(args[0], args[1], func(owner string) error {
			if owner, err = at.complete(owner); err != nil {
				return err
			}
			return z.record(owner, args[2:])
		})
	default:
		err = fmt.Errorf("%.40q is not $ORIGIN NAME, $TTL TIME, $INCLUDE FILE [ORIGIN] or $GENERATE RANGE OWNER TYPE DATA", name)
	}
	return err
}

// include looks for a file beside the one that names it, and then, as BIND does,
// in the working directory.
func (z *zoneReader) include(at position, args []string) (err error) {
	if at.depth++; at.depth > maxIncludes {
		return fmt.Errorf("$INCLUDE goes more than %d files deep", maxIncludes)
	}
	if len(args) == 2 {
		if at.origin, err = at.complete(args[1]); err != nil {
			return err
		}
	}
	at.path = filepath.Join(filepath.Dir(at.path), args[0])
	if _, err := os.Stat(at.path); err != nil || filepath.IsAbs(args[0]) {
		at.path = args[0]
	}
	file, err := openRegular(at.path)
	if err != nil {
		return err
	}
	defer file.Close()
	return z.read(file, at)
}

// record takes the words after the owner.
func (z *zoneReader) record(owner string, words []string) error {
	rrtype, data, err := typeOf(words)
	switch {
	case err != nil:
		return err
	case owner == "" && z.apex == "":
		return errors.New("the record has no owner")
	case rrtype == dns.TypeNSEC3 || rrtype == dns.TypeRRSIG && len(data) > 0 && strings.EqualFold(data[0], "NSEC3"):
		return nil // its owner is a hash, and does not exist as a name
	}
	if z.export = z.export && rrtype != dns.TypeSOA; z.export && len(z.apex) > 1 && dnsname.Under(owner, z.apex+z.apex) {
		owner = strings.TrimSuffix(owner, z.apex)
	}
	return z.visit(cmp.Or(owner, z.apex), rrtype)
}

// typeOf passes over a record's TTL, class and Windows's [AGE:n]. A provider's own
// type, such as ALIAS, is 0. It must be in capitals, or any prose would be a record.
func typeOf(words []string) (rrtype uint16, data []string, err error) {
	for i, word := range words {
		upper := strings.ToUpper(word)
		if _, isClass := dns.StringToClass[upper]; isClass || strings.HasPrefix(upper, "CLASS") || word[0] == '[' || isTTL(upper) {
			continue
		}
		rrtype, known := ParseType(word)
		if !known && (word[0] < 'A' || strings.Trim(word, "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_") != "") {
			return 0, nil, fmt.Errorf("%.40q is not a record's type", word)
		}
		return rrtype, words[i+1:], nil
	}
	return 0, nil, errors.New("the record has no type")
}

func isTTL(word string) bool {
	return word[0] >= '0' && word[0] <= '9' && strings.Trim(word, "0123456789SMHDW") == ""
}
