package status

import (
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/coredns-watertight/watertight/internal/admit"
	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/order"

	"github.com/miekg/dns"
)

// why puts the reason for a verdict into words.
func (b Block) why(x engine.Explanation) string {
	signature := whyBlocked(x.Signature)
	switch x.Reason {
	case engine.Outside:
		return "It is outside the zones that this block protects: " + strings.Join(b.Engine.Config().Zones, " ")
	case engine.Allowed:
		return "An allow line in the Corefile covers the name, its first label or the client."
	case engine.Known:
		return signature + "This name is known: it or a name below it has resolved, or is in a known file."
	case engine.Routine:
		return signature + "This name does not resolve, but it is asked for in peace too, so it gets its true answer."
	case engine.Ordered:
		return signature + "An order allows the name or the client."
	case engine.Uncovered:
		return b.whyUncovered(x.Suspects)
	case engine.Labelled:
		return signature + "But this is a common label directly under it."
	case engine.Admitted:
		_, why := cohortOf(x)
		return signature + "But " + why + "."
	case engine.Reported:
		return strings.TrimSpace(signature)
	case engine.Flood, engine.Searched, engine.Flooder, engine.Spread:
		if !isAssigned(x.Query.Type) {
			return signature + "This name is not known to resolve with this type, and queries like it have been failing."
		}
		return signature + "This name is not known to exist, and names like it have been failing."
	case engine.Slowed:
		return signature + "Its new names are rationed, the busiest first, and this is one of those."
	}
	return "The plugin's periodic work has stalled, so it passes new names unchecked."
}

// isAssigned tells the types for which a known name is known.
func isAssigned(qtype uint16) bool { return dns.TypeToString[qtype] != "" }

var grounds = map[detect.Ground]string{
	detect.Volume:   "for volume: more of its new names fail than are tolerated",
	detect.Together: "for volume: more new names fail than are tolerated, and no one zone or client has most of them",
	detect.Order:    "by an order",
	detect.Harm:     "for harm: its new names overloaded the servers behind, and known names were lost",
}

// whyBlocked returns a sentence and a space, or nothing if there is no signature.
func whyBlocked(sig engine.Signature) string {
	subject := subjectOf(sig.Suspect)
	switch {
	case sig.Ground == detect.NoGround:
		return ""
	case sig.Area == engine.Cluster:
		return subject + " is flooded, but nothing is blocked in the cluster domain. "
	case sig.Cause == detect.Surge && sig.Ground != detect.Harm:
		return subject + " is blocked for volume: it has more new names than are tolerated, and their answers do not show that they are real. "
	}
	return subject + " is blocked " + grounds[sig.Ground] + ". "
}

func subjectOf(s engine.Suspect) string {
	if s.IsServer() {
		return "The whole server"
	}
	return "The " + string(s.Kind()) + " " + s.Key()
}

// cohortOf names the cohort that lets a name through, and describes it.
func cohortOf(x engine.Explanation) (name, why string) {
	switch {
	case x.Loan.Trial:
		return "trial", "a name is tried now and then whatever it looks like, and this would be the one"
	case x.Loan.Cohort == admit.Look:
		return "shape", "names that look like this one have credit"
	case x.Loan.Cohort == admit.Party:
		return "client", "this client has credit"
	case x.Loan.Cohort == admit.Newcomer:
		return "newcomer", "newcomers, the clients for which nothing has resolved lately, have credit"
	}
	return "try", "names on the same try as this one have credit"
}

func (b Block) whyUncovered(suspects []engine.Suspect) string {
	if left := b.Engine.Stats().Peacetime; left > 0 {
		return fmt.Sprintf("No signature covers it, and none will start in the %v of peacetime that are left.", left.Round(time.Second))
	}
	sentences := each(suspects, func(s engine.Suspect) string {
		return " " + subjectOf(s) + " is a suspect, which is reported and not blocked."
	})
	return "No signature covers it. It is not known to exist, so it could be blocked in a flood." + strings.Join(sentences, "")
}

// advise says what would release a name that is blocked. A command ends its sentence, so that it can be pasted.
func (b Block) advise(x engine.Explanation) []string {
	advice := []string{"Ask again a second later, or from a client that is not flooding. A name that resolves once is known from then on."}
	if b.Config.Action == config.Observe {
		advice[0] = "Nothing is blocked yet. Settle this before you change the action."
	}
	advice = append(advice, "If the name is real"+b.release(order.OnName, x.Query.Name))
	if len(b.Config.Known) > 0 && isAssigned(x.Query.Type) {
		advice = append(advice, "To release it for good, add it to one of the block's known files, which needs no reload.")
	}
	sig := x.Signature
	switch {
	case sig.Ground == detect.Order:
		advice = append(advice, "To lift the block"+b.command("revoke", sig.Key()))
	case sig.Zone != "" && sig.Area == engine.Ordinary: // a search suffix only gets another zone's flood, which allowing it would pass on
		advice = append(advice, "If the zone's traffic is no flood"+b.release(order.OnZone, sig.Zone))
	}
	if client := x.Query.Client; client.IsValid() {
		exempt := client.String()
		if sig.Client.IsValid() && sig.Ground != detect.Order { // it may be a whole /64
			exempt = sig.Key()
		}
		advice = append(advice, "To exempt the client everywhere"+b.release(order.OnClient, exempt))
	}
	if b.Config.Control == "" {
		advice = append(advice, "With `control` in the Corefile, `watertight allow` would release it at once, for a time.")
	}
	switch {
	case sig.Ground == detect.Order:
		return advice
	case x.Reason == engine.Slowed:
		return append(advice, "`watertight status` shows who is slowed. A ration lasts five minutes at most, and returns only with the harm.")
	}
	return append(advice, fmt.Sprintf("`watertight status` shows who floods. The signature ends about %v after the flood.", b.Engine.Config().Hold))
}

// CommandMark comes between a sentence of advice and its command.
const CommandMark = ": watertight "

// release ends a sentence with the command that allows something, or with the Corefile's line on a server that takes no orders.
func (b Block) release(kind order.Kind, key string) string {
	switch {
	case b.Config.Control == "" && kind == order.OnClient:
		return ", add `allow client " + key + "` and reload."
	case b.Config.Control == "":
		return ", add `allow zone " + key + "` and reload."
	case kind == order.OnZone:
		return b.command("allow -zone", key)
	}
	return b.command("allow", key)
}

// command ends a sentence with a line for a shell. Its key may be any name that a sender chose.
func (b Block) command(words, key string) string {
	if path := b.Config.Control; path != "" && path != config.DefaultControl {
		words += " -control " + shellWord(path)
	}
	if strings.HasPrefix(key, "-") {
		words += " --"
	}
	return CommandMark + words + " " + shellWord(key)
}

var plainWord = regexp.MustCompile(`^[\w./:-]+$`)

func shellWord(word string) string {
	if plainWord.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
