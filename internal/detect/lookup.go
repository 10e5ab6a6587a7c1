package detect

import "strings"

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
		if numbers == 3 || !first && commonTLDs[label] {
			return true
		}
	}
	return false
}

// IsNumber is true of a byte in decimal, and of a nibble.
func IsNumber(label string) bool {
	for i := range len(label) {
		if c := label[i]; i == 3 || (c < '0' || c > '9') && (c < 'a' || c > 'f') {
			return false
		}
	}
	return label != ""
}

// commonTLDs leaves out those that are everyday labels too, such as app, dev, shop, eu and us.
var commonTLDs = func() map[string]bool {
	set := make(map[string]bool)
	for tld := range strings.FieldsSeq(`com net org info biz edu gov xyz top online site io
		ar at au be br ca ch cn co cz de dk es fr in ir it jp kr mx nl pl ru se tk tr tw ua uk vn za`) {
		set[tld] = true
	}
	return set
}()
