package asar

import (
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const maxAlternatives = 100_000

// A glob is a pattern as asar 3 reads it, in the dialect of the minimatch library. The corners
// of that dialect that change between its versions, or that it takes for plain text, are refused.
type glob struct {
	negated      bool
	alternatives [][]segment
}

// A segment matches one name, or any number of them if it is "**".
type segment struct {
	name   *regexp.Regexp // nil for "**"
	empty  bool           // it stands before the first slash of an absolute path
	dotted bool           // it starts with a dot, as it must to match a hidden name
}

func compileGlob(written string) (g glob, err error) {
	pattern := filepath.ToSlash(written)
	switch {
	case strings.Contains(pattern, "!("):
		err = errors.New("!(...) is not supported; list what to keep outside, or put ! before the whole pattern")
	case strings.HasPrefix(pattern, "#") || strings.TrimSpace(pattern) != pattern:
		err = errors.New("asar ignores a pattern that starts with #, and space at either end; put the character in [ ]")
	case strings.Contains(pattern, "{") && (strings.Contains(pattern, `\`) || strings.Contains(pattern, "${")):
		err = errors.New(`braces cannot be used with \ or after $; put the character in [ ]`)
	default:
		plain := strings.TrimLeft(pattern, "!")
		g.negated = (len(pattern)-len(plain))%2 == 1
		err = g.add(plain)
	}
	if err != nil {
		return g, fmt.Errorf("the glob %.200q is refused: %w", written, err)
	}
	return g, nil
}

// add expands the first pair of braces, and compiles what they give.
func (g *glob) add(pattern string) error {
	start := strings.IndexAny(pattern, "{}")
	if start < 0 {
		return g.addPlain(pattern)
	}
	choices, rest, err := splitBraces(pattern[start:])
	for _, choice := range choices {
		if err == nil {
			err = g.add(pattern[:start] + choice + rest)
		}
	}
	return err
}

func splitBraces(text string) (choices []string, rest string, err error) {
	depth, from := 0, 1
	for i := 0; i < len(text) && depth >= 0; i++ {
		switch c := text[i]; {
		case c == '{':
			depth++
		case c == ',' && depth == 1:
			choices, from = append(choices, text[from:i]), i+1
		case c == '}' && depth == 1 && choices == nil:
			return nil, "", errors.New("braces must hold a list such as {a,b}; ranges are not supported")
		case c == '}' && depth == 1:
			return append(choices, text[from:i]), text[i+1:], nil
		case c == '}':
			depth--
		}
	}
	return nil, "", errors.New("its braces do not pair up")
}

var slashes = regexp.MustCompile("/+")

func (g *glob) addPlain(pattern string) error {
	if len(g.alternatives) == maxAlternatives {
		return errors.New("its braces are past the limit of 100,000 combinations")
	}
	var segments []segment
	for _, part := range slashes.Split(pattern, -1) {
		s := segment{empty: part == "", dotted: strings.HasPrefix(part, ".") || strings.HasPrefix(part, `\.`)}
		if part != "**" {
			expression, err := translate(part)
			if err != nil {
				return err
			}
			if s.name, err = regexp.Compile("(?s)^(?:" + expression + ")$"); err != nil {
				return fmt.Errorf("%.200q has a range that runs backwards, or is too complex", part)
			}
		}
		segments = append(segments, s)
	}
	if pattern == "" {
		segments = nil
	}
	g.alternatives = append(g.alternatives, segments)
	return nil
}

var class = regexp.MustCompile(`^\[([!^]?)([^\]!^\\[][^\]\\[]*)\]`)

// translate turns the pattern of one name into a regular expression.
func translate(pattern string) (string, error) {
	var out strings.Builder
	var closers []string // of the groups that are open
	for i := 0; i < len(pattern); i++ {
		switch c, rest := pattern[i], pattern[i+1:]; {
		case c == '*' && strings.HasPrefix(rest, "*("), c == '(' && len(closers) > 0:
			return "", errors.New("a group must start with one of ?( *( +( @(")
		case strings.IndexByte("?*+@", c) >= 0 && strings.HasPrefix(rest, "("):
			closers, i = append(closers, strings.TrimSuffix(")"+string(c), "@")), i+1
			out.WriteString("(?:")
		case c == '|' && len(closers) > 0:
			out.WriteByte('|')
		case c == ')' && len(closers) > 0:
			out.WriteString(closers[len(closers)-1])
			closers = closers[:len(closers)-1]
		case c == '*':
			out.WriteString(".*")
		case c == '?':
			out.WriteByte('.')
		case c == '[':
			parts := class.FindStringSubmatch(pattern[i:])
			if parts == nil {
				return "", errors.New("brackets must hold plain characters and ranges, such as [a-z] or [!0-9]")
			}
			out.WriteString("[" + strings.Repeat("^", len(parts[1])) + parts[2] + "]")
			i += len(parts[0]) - 1
		case c == '\\' && rest == "":
			return "", errors.New(`a name ends in \`)
		case c == '\\':
			out.WriteString(regexp.QuoteMeta(rest[:1]))
			i++
		default:
			out.WriteString(regexp.QuoteMeta(pattern[i : i+1]))
		}
	}
	if len(closers) > 0 {
		return "", errors.New("a group is not closed, or holds a /; use braces for that")
	}
	return out.String(), nil
}

// match tests a path. With byBase, an alternative that has no slash is held to the last name only.
func (g glob) match(path string, byBase bool) bool {
	names := strings.Split(path, "/")
	return g.negated != slices.ContainsFunc(g.alternatives, func(segments []segment) bool {
		if byBase && len(segments) == 1 {
			return matchNames(segments, names[len(names)-1:])
		}
		return matchNames(segments, names)
	})
}

func matchNames(segments []segment, names []string) bool {
	// reached[n] says that the segments so far can take exactly n names.
	reached := make([]bool, len(names)+1)
	reached[0] = true
	for i, s := range segments {
		next := make([]bool, len(reached))
		if s.name == nil && i < len(segments)-1 { // Only a last "**" needs a name.
			copy(next, reached)
		}
		for n, name := range names {
			if (reached[n] || s.name == nil && next[n]) && s.takes(name) {
				next[n+1] = true
			}
		}
		reached = next
	}
	return reached[len(names)]
}

func (s segment) takes(name string) bool {
	switch {
	case strings.HasPrefix(name, ".") && !s.dotted:
		return false
	case s.name == nil:
		return true
	case name == "":
		return s.empty
	}
	return s.name.MatchString(name)
}
