package exclude

import (
	"strings"
	"unicode"
)

// Half of all real paths hold a word in brackets, such as [Beta] or [!]. To a glob that is
// any one of its letters, and *[Beta]* would match nearly every name.

// inAlternative escapes what would end an alternative early.
var inAlternative = strings.NewReplacer(",", `\,`, "{", `\{`, "}", `\}`)

// settleBrackets rewrites each pair of brackets as a class, as plain characters, or as either.
// An unclosed one is left for the glob's validation.
func settleBrackets(pattern string) string {
	var settled strings.Builder
	for at := 0; ; {
		before, rest, opened := strings.Cut(pattern[at:], "[")
		inside, after, closed := strings.Cut(rest, "]")
		if !opened || !closed {
			return settled.String() + pattern[at:]
		}
		settled.WriteString(before)
		settled.WriteString(settlePair(inside, startsWord(pattern[:at+len(before)]) || strings.HasPrefix(after, " ")))
		at = len(pattern) - len(after)
	}
}

// startsWord reports whether a word starts after some text. Each alternative in braces starts where they do.
func startsWord(before string) bool {
	brace := strings.LastIndexByte(before, '{')
	if brace > strings.LastIndexByte(before, '}') && (brace == len(before)-1 || strings.HasSuffix(before, ",")) {
		return startsWord(before[:brace])
	}
	before = strings.TrimRight(before, "?")
	return strings.HasSuffix(before, " ") || strings.HasSuffix(before, "*")
}

func settlePair(inside string, isWord bool) string {
	members := inside
	if strings.HasPrefix(inside, "!") || strings.HasPrefix(inside, "^") {
		members = inside[1:]
	}
	plain := `\[` + inAlternative.Replace(strings.ReplaceAll(inside, "[", `\[`)) + `\]`
	switch {
	case inside == "[", onlyRanges(members): // The first is how a glob has always spelt a bracket.
		return "[" + inside + "]"
	case isWord, members == "", strings.Contains(inside, "/"):
		return plain
	}
	return "{" + plain + ",[" + inAlternative.Replace(inside) + "]}"
}

// onlyRanges is true of 0-9a-f, but not of t-eng or u-e.
func onlyRanges(members string) bool {
	runes := []rune(members)
	for i := 0; i+2 < len(runes); i += 3 {
		low, high := runes[i], runes[i+2]
		if runes[i+1] != '-' || low > high || unicode.IsDigit(low) != unicode.IsDigit(high) {
			return false
		}
	}
	return len(runes) > 0 && len(runes)%3 == 0
}
