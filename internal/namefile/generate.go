package namefile

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var (
	generateRange = regexp.MustCompile(`^(\d{1,10})-(\d{1,10})(?:/0*([1-9]\d{0,8}))?$`)
	// counter matches an escape, "$$", or "$" with an optional offset, width and base.
	counter = regexp.MustCompile(`\\.|\$\$|\$(?:\{([-+]?\d{1,10})(?:,(\d{1,3})(?:,([doxXnN]))?)?\}|(\{))?`)
)

// generate calls visit with each owner that BIND's $GENERATE makes of a template.
func generate(span, template string, visit func(owner string) error) error {
	number := func(text string) int64 {
		n, _ := strconv.ParseInt(text, 10, 64) // 0 where it is left out
		return n
	}
	bounds := generateRange.FindStringSubmatch(span)
	if bounds == nil || number(bounds[1]) > number(bounds[2]) {
		return fmt.Errorf("%.40q is not a range such as 1-10 or 0-254/2", span)
	}
	if number(bounds[2])-number(bounds[1]) >= maxListLines*cmp.Or(number(bounds[3]), 1) {
		return fmt.Errorf("the range %s passes the limit of %d records", span, maxListLines)
	}
	counters, literals := counter.FindAllStringSubmatch(template, -1), counter.Split(template, -1)
	previous := ""
	for i := number(bounds[1]); i <= number(bounds[2]); i += cmp.Or(number(bounds[3]), 1) {
		var owner strings.Builder
		owner.WriteString(literals[0])
		for at, c := range counters {
			switch value := i + number(c[1]); {
			case c[4] != "":
				return fmt.Errorf("%.80q has a modifier that is not like ${0,3,d}", template)
			case c[0] == "$$" || c[0][0] == '\\':
				owner.WriteString(`\` + c[0][1:])
			case strings.EqualFold(c[3], "n"):
				owner.WriteString(nibbles(value, int(number(c[2]))))
			default:
				fmt.Fprintf(&owner, "%0*"+cmp.Or(c[3], "d"), number(c[2]), value)
			}
			owner.WriteString(literals[at+1])
		}
		if owner.String() == previous {
			break // only the data varies
		}
		previous = owner.String()
		if err := visit(previous); err != nil {
			return err
		}
	}
	return nil
}

// nibbles writes a number's hex digits as labels, lowest first. The width counts the dots.
func nibbles(value int64, width int) string {
	digits := strings.Split(fmt.Sprintf("%0*x", (width+1)/2, value), "")
	slices.Reverse(digits)
	text := strings.Join(digits, ".")
	if len(text) < width {
		text += "."
	}
	return text
}
