package admit

const (
	hasDigit = 1 << iota
	hasHyphen
	hasOther
	isDot
)

var kinds = func() (kinds [256]uint8) {
	for c := range kinds {
		switch {
		case 'a' <= c && c <= 'z':
		case '0' <= c && c <= '9':
			kinds[c] = hasDigit
		case c == '-':
			kinds[c] = hasHyphen
		case c == '.':
			kinds[c] = isDot
		default:
			kinds[c] = hasOther
		}
	}
	return kinds
}()

const (
	maxShapeText = 128 // as much of a name as its shape goes by
	shortLabel   = 3   // and all that are shorter look alike, as the numbers of an address do
)

// shapeOf takes the folded labels in front of a zone, each with its dot. Their
// shape is their number, the length of the longest and whether that has a digit,
// and whether any has a hyphen or a stranger character. It is coarse on purpose:
// each rare shape that a flood throws up by chance has credit of its own.
func shapeOf(front string, oddQuestion bool) uint64 {
	var labels, longest, start int
	var all, label, ofLongest uint8
	for i := range min(len(front), maxShapeText) {
		kind := kinds[front[i]]
		if label |= kind; kind != isDot {
			continue
		}
		if i-start > longest {
			longest, ofLongest = i-start, label
		}
		labels, start, all, label = labels+1, i+1, all|label, 0
	}
	shape := uint64(min(labels, 6)+1)<<16 | uint64(max(longest, shortLabel))<<8 | uint64(ofLongest&hasDigit|all&(hasHyphen|hasOther))
	if oddQuestion {
		shape |= 1 << 24
	}
	return shape
}
