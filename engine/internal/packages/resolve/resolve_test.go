package resolve

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

// offers reads lines of "name version need=range ...". A * in front marks a wanted one, and @range is compat.
func offers(lines ...string) (list []*Offer) {
	for _, line := range lines {
		rest, wanted := strings.CutPrefix(line, "*")
		words := strings.Fields(rest)
		offer := &Offer{Name: words[0], Version: words[1], Wanted: wanted, Needs: map[string]string{}}
		for _, word := range words[2:] {
			if compat, isCompat := strings.CutPrefix(word, "@"); isCompat {
				offer.Compat = append(offer.Compat, compat)
			} else {
				name, wanted, _ := strings.Cut(word, "=")
				offer.Needs[name] = wanted
			}
		}
		list = append(list, offer)
	}
	return list
}

func TestResolve(t *testing.T) {
	for want, list := range map[string][]*Offer{
		"a 1.10.0@0":                      offers("*a 1.9.0", "*a 1.10.0 @3.x @4.x", "*a 2.0.0 @5.x", "b 1.0.0"),
		"a 1.0.0@2; b 1.0.0@1; c 1.2.0@0": offers("*a 1.0.0 b=latest c=^1.0.0", "b 1.0.0 C=<1.3.0", "c 1.2.0", "c 1.3.0", "c 2.0.0"),
		"a 1.0.0@1; b 1.0.0@0":            offers("*a 1.0.0 b=1.0.0", "*b 1.0.0", "*b 1.0.1 gone=latest"),
		"unfit a 1.0.0":                   offers("*a 1.0.0 @5.x"),
		"a 1.0.0 needs b 1.0.0, which needs c 4.0.0, which no database offers":                               offers("*a 1.0.0 b=latest", "b 1.0.0 c=4.0.0"),
		"a 1.0.0 needs b 1.0.0, which needs a 1.0.0 again, which is a cycle":                                 offers("*a 1.0.0 b=latest", "b 1.0.0 a=latest"),
		"a 1.0.0 needs c ^9, and no version on offer fits both that and this Edgeless; b 1.0.0@1; c 1.0.0@0": offers("*a 1.0.0 c=^9", "*b 1.0.0 c=^1", "c 1.0.0"),
		"a 1.0.0 needs c ^1, which conflicts: a 1.0.0 asks for ^1, and b 1.0.0 asks for ^2; " +
			"b 1.0.0 needs c ^2, which conflicts: a 1.0.0 asks for ^1, and b 1.0.0 asks for ^2": offers("*a 1.0.0 c=^1", "*b 1.0.0 c=^2", "c 1.0.0", "c 2.0.0"),
	} {
		result := Resolve(list, "4.1.0")
		var got []string
		for offer, choice := range result.Chosen {
			got = append(got, fmt.Sprint(offer, "@", choice.Depth))
		}
		for _, err := range result.Failed {
			got = append(got, err.Error())
		}
		for _, offer := range result.Unfit {
			got = append(got, "unfit "+offer.String())
		}
		slices.Sort(got)
		if strings.Join(got, "; ") != want {
			t.Errorf("got  %s\nwant %s", strings.Join(got, "; "), want)
		}
	}
}
