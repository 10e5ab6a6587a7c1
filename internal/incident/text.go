package incident

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/coredns-watertight/watertight/internal/dnsname"
)

// shownShares is how many clients, or zones, the text names.
const shownShares = 5

// Text returns the record for a person: a title, then an indented line for each
// fact. It holds nothing that a terminal would obey.
func (r *Record) Text() string {
	var text strings.Builder
	if r.Kind == OnServer {
		text.WriteString("The whole server\n")
	} else {
		fmt.Fprintf(&text, "%s (%s)\n", dnsname.Printable(r.Key), dnsname.Printable(string(r.Kind)))
	}
	fact := func(label string, values ...string) {
		for _, value := range values {
			fmt.Fprintf(&text, "  %-12s %s\n", label, dnsname.Printable(value))
			label = ""
		}
	}
	fact("when", r.when())
	fact("cause", r.Cause)
	fact("blocked for", r.BlockedFor)
	fact("peak", number(uint64(math.Round(r.PeakRate)))+" a second")
	fact("refused", number(r.Refused))
	fact("real names", append([]string{r.Real.String()}, r.Real.Names...)...)
	fact("zones", heaviest(r.Zones)...)
	fact("clients", heaviest(r.Clients)...)
	fact("sample names", r.Samples...)
	return text.String()
}

// Culprits returns the heaviest zones and clients for the end of a log line, or "" if none stands out.
func (r *Record) Culprits() (text string) {
	zones := slices.DeleteFunc(slices.Clone(r.Zones), func(z Zone) bool { return z.Share < NotableShare })
	clients := slices.DeleteFunc(slices.Clone(r.Clients), func(c Client) bool { return c.Share < NotableShare })
	if len(zones) > 0 {
		text += "; zones " + strings.Join(heaviest(zones), ", ")
	}
	if len(clients) > 0 {
		text += "; clients " + strings.Join(heaviest(clients), ", ")
	}
	return dnsname.Printable(text)
}

// Cost returns the peak, the real names and the samples for a log line.
func (r *Record) Cost() string {
	text := fmt.Sprintf("; cause %s, for %s; peak %.0f a second; real names: %v", r.Cause, r.BlockedFor, r.PeakRate, r.Real)
	if len(r.Real.Names) > 0 {
		text += ", such as " + strings.Join(r.Real.Names, " ")
	}
	if len(r.Samples) > 0 {
		text += "; sample names " + strings.Join(r.Samples, " ")
	}
	return dnsname.Printable(text)
}

func (r *Record) when() string {
	start := r.Start.UTC().Format(time.DateTime) + " UTC"
	if r.End.IsZero() {
		return start + ", and still blocked"
	}
	text := fmt.Sprintf("%s, for %v", start, r.End.Sub(r.Start).Round(time.Second))
	if r.Interrupted {
		text += ", until the server stopped"
	}
	return text
}

func heaviest[T fmt.Stringer](all []T) (lines []string) {
	for _, one := range all[:min(len(all), shownShares)] {
		lines = append(lines, one.String())
	}
	return lines
}

func (c Client) String() string {
	if c.Pod == "" {
		return fmt.Sprintf("%v (%s)", c.Address, percent(c.Share))
	}
	return fmt.Sprintf("%v, pod %s/%s (%s)", c.Address, c.Namespace, c.Pod, percent(c.Share))
}

func (z Zone) String() string { return fmt.Sprintf("%s (%s)", z.Zone, percent(z.Share)) }

func (r RealNames) String() string {
	switch {
	case r.Exact && r.Existed == 0:
		return "none"
	case r.Exact:
		return fmt.Sprintf("%s of the refused (%s)", number(r.Existed), percent(r.Share))
	case r.Tried == 0:
		return "not known: none was tried"
	}
	return fmt.Sprintf("%s of %s tried, so about %s of the refused (95%% interval %s to %s)",
		number(r.Existed), number(r.Tried), percent(r.Share), percent(r.Low), percent(r.High))
}

// percent never writes a share above zero as 0%.
func percent(share float64) string {
	const dust = 1e-12 // of rounding
	if share > dust && share < 0.001 {
		return "under 0.1%"
	}
	return strings.TrimSuffix(fmt.Sprintf("%.1f", 100*share), ".0") + "%"
}

func number(n uint64) string {
	text := strconv.FormatUint(n, 10)
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}
