package detect

import (
	"strings"
	"sync"
	"unsafe"

	"golang.org/x/net/publicsuffix"
)

// IsLookup takes the folded labels in front of a registered domain, each with its dot.
// It reports whether they carry another name or an address, as those of a
// blocklist, a search suffix or a reverse zone do.
func IsLookup(front string) bool {
	numbers := 0
	for first := true; front != ""; first = false {
		var label string
		label, front, _ = strings.Cut(front, ".")
		if IsNumber(label) {
			numbers++
		}
		if numbers == 3 || !first && isTLD(label) {
			return true
		}
	}
	return false
}

// IsNumber is true of a byte in decimal, and of a nibble.
func IsNumber(label string) bool {
	return label != "" && len(label) <= 3 && strings.Trim(label, "0123456789abcdef") == ""
}

// Longer top-level domains are words such as "services", which are common in any name.
const maxTLD = 4

var labelCopies = sync.Pool{New: func() any { return new([maxTLD]byte) }}

func isTLD(label string) bool {
	if len(label) < 2 || len(label) > maxTLD || label[0] <= '9' {
		return false
	}
	text := labelCopies.Get().(*[maxTLD]byte) // a copy, or every folded name would go to the heap
	defer labelCopies.Put(text)
	_, icann := publicsuffix.PublicSuffix(unsafe.String(&text[0], copy(text[:], label)))
	return icann
}
