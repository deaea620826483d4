package config

import (
	"bytes"
	"cmp"
	"errors"
	"io/fs"
	"slices"
	"strings"

	"downloader/internal/names/text"
)

// WithFilter returns the edit that gives a database, or all of them for the ID "", a filter.
// A nil one takes the line out. Every other byte stays, a comment on the same line included.
func (c *Config) WithFilter(id string, filter *string) (Edit, error) {
	edit, name := Edit{Path: c.Path}, settingsSection
	if at := slices.IndexFunc(c.Databases, func(d Database) bool { return d.ID == id }); at >= 0 && c.Databases[at].File != "" {
		edit.Path, name = c.Databases[at].File, id
	} else if id != "" {
		name = defaultSection // Only that can have given the implied database a filter.
	}
	raw, err := readSmall(edit.Path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return edit, err
	}
	lines := text.Lines(raw)
	sections, err := parseINI(edit.Path, lines)
	if err != nil {
		return edit, err
	}
	edit.Content = setKey(raw, lines, sections, name, "filter", filter)
	return edit, nil
}

func setKey(raw []byte, lines []text.Line, sections []section, name, key string, value *string) []byte {
	encode, lineEnd := text.EncoderLike(raw)
	pairs := slices.DeleteFunc(pairsOf(sections, name), func(p pair) bool { return p.key != key })
	content := slices.Clone(raw)
	for i, p := range slices.Backward(pairs) {
		first, written := lines[p.line-1], ""
		comment := first.Text[len(strings.TrimRightFunc(withoutComment(first.Text), isPadding)):]
		if i == len(pairs)-1 && value != nil { // The last one counts.
			written = first.Text[:strings.IndexAny(first.Text, "=:")+1] + " " + *value + comment + lineEnd
		} else if trim(comment) != "" {
			written = trim(comment) + lineEnd
		}
		for _, more := range slices.Backward(lines[p.line:p.lastLine]) {
			if trim(withoutComment(more.Text)) != "" {
				content = slices.Delete(content, more.Start, more.End)
			}
		}
		content = slices.Replace(content, first.Start, first.End, encode(written)...)
	}
	if len(pairs) > 0 || value == nil {
		return content
	}
	// A new key goes at the end of its section, or an indented key below would continue its value.
	written, after := key+" = "+*value+lineEnd, len(lines)
	if at := slices.IndexFunc(sections, func(s section) bool { return s.name == name }); at >= 0 {
		after = sections[at].lastLine
		if at+1 < len(sections) { // The original reads a header that is indented further as more of the value.
			header := lines[sections[at+1].line-1].Text
			written = header[:len(header)-len(strings.TrimLeft(header, " \t"))] + written
		}
	} else {
		written = "[" + cmp.Or(map[string]string{settingsSection: "MiSTer"}[name], name) + "]" + lineEnd + written
	}
	if after == 0 {
		return append(content, encode(written)...)
	}
	end := lines[after-1].End
	if !bytes.HasSuffix(raw[:end], encode("\n")) && !bytes.HasSuffix(raw[:end], encode("\r")) {
		written = lineEnd + written
	}
	return slices.Insert(content, end, encode(written)...)
}
