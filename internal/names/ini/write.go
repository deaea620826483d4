package ini

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"downloader/internal/names/text"
)

// A Builder writes a new INI. Text that would not be read back as it is makes Bytes fail.
type Builder struct {
	lines   []string
	section string
	err     error
}

// Comment adds a line that readers skip.
func (b *Builder) Comment(comment string) { b.lines = append(b.lines, "; "+comment) }

// Section begins one.
func (b *Builder) Section(name string) {
	header := "[" + name + "]"
	if back, _ := sectionName(Trim(withoutComment(header))); back != name || text.Clean(name) != name {
		b.err = cmp.Or(b.err, fmt.Errorf("the ID %q cannot name a database in an INI; tell its maintainer", text.Shorten(name)))
	}
	if b.section != "" {
		b.lines = append(b.lines, "")
	}
	b.lines, b.section = append(b.lines, header), name
}

// Set adds a pair to the current section.
func (b *Builder) Set(key, value string) {
	written, err := escape(b.section, key, value)
	b.lines, b.err = append(b.lines, Trim(key+" = "+written)), cmp.Or(b.err, err)
}

// SetList adds a key with an item on each line, unless there is none. The key is never repeated,
// as the original stops at that. An item after the first must not look like a header or a pair.
func (b *Builder) SetList(key string, items []string) {
	for i, item := range items {
		if i == 0 {
			b.Set(key, item)
			continue
		}
		written, err := escape(b.section, key, item)
		b.lines, b.err = append(b.lines, "  "+written), cmp.Or(b.err, err)
	}
}

// SetUnlessEmpty is Set for a key whose empty value means nothing.
func (b *Builder) SetUnlessEmpty(key, value string) {
	if value != "" {
		b.Set(key, value)
	}
}

// Bytes is the file.
func (b *Builder) Bytes() ([]byte, error) { return []byte(strings.Join(b.lines, "\n") + "\n"), b.err }

// escape doubles each percent sign, as the original refuses a single one. An INI can escape nothing else.
func escape(section, key, value string) (string, error) {
	if text.Clean(value) != value || Unquote(withoutComment(value)) != value {
		return "", fmt.Errorf("the %s of %s cannot be written in an INI: it has a control character, a quote at one end, or a ; or # after a space", key, section)
	}
	return strings.ReplaceAll(value, "%", "%%"), nil
}

// Writable is prose without what an INI cannot hold.
func Writable(prose string) string {
	for prose = Unquote(text.Clean(prose)); withoutComment(prose) != prose; {
		kept := withoutComment(prose)
		prose = Unquote(kept + prose[len(kept)+1:])
	}
	return prose
}

// Without returns the file less some sections. Every other byte stays, comments after a section's last key included.
func (f File) Without(names []string) (content []byte, changed bool) {
	content = slices.Clone(f.raw)
	for _, s := range slices.Backward(f.Sections) {
		if slices.Contains(names, s.Name) {
			content = slices.Delete(content, f.lines[s.Line-1].Start, f.lines[s.lastLine-1].End)
		}
	}
	return content, len(content) < len(f.raw)
}

// IsBlank reports whether some content has nothing but padding.
func IsBlank(content []byte) bool {
	return !slices.ContainsFunc(text.Lines(content), func(line text.Line) bool { return Trim(line.Text) != "" })
}

// With returns the file with a key set, or taken out if value is nil.
// Every other byte stays, a comment on the same line included.
func (f File) With(section, key string, value *string) ([]byte, error) {
	if value != nil {
		written, err := escape(section, key, *value)
		if err != nil {
			return nil, err
		}
		value = &written
	}
	pairs := slices.DeleteFunc(f.Pairs(strings.ToLower(section)), func(p Pair) bool { return p.Key != key })
	if len(pairs) == 0 && value != nil {
		return f.withNew(section, key+" = "+*value), nil
	}
	content := slices.Clone(f.raw)
	for _, p := range slices.Backward(pairs) {
		content = f.rewrite(content, p, value)
		value = nil // Only the last one counts, so the others go.
	}
	return content, nil
}

// WithItem returns the file with one more item in a list, on a line of its own. Every other byte stays.
func (f File) WithItem(section, key, item string) ([]byte, error) {
	pairs := slices.DeleteFunc(f.Pairs(strings.ToLower(section)), func(p Pair) bool { return p.Key != key })
	if len(pairs) == 0 {
		return f.With(section, key, &item)
	}
	written, err := escape(section, key, item)
	last := pairs[len(pairs)-1]
	return f.withLine(last.lastLine, indentOf(f.lines[last.Line-1].Text)+"  "+written), err
}

// Bytes is the file as it was read.
func (f File) Bytes() []byte { return f.raw }

// rewrite changes one pair in content, which must be as the file was up to that pair's end.
func (f File) rewrite(content []byte, p Pair, value *string) []byte {
	encode, lineEnd := text.EncoderLike(f.raw)
	first, written := f.lines[p.Line-1], ""
	comment := first.Text[len(strings.TrimRightFunc(withoutComment(first.Text), isPadding)):]
	if value != nil {
		written = first.Text[:strings.IndexAny(first.Text, "=:")+1] + " " + *value + comment + lineEnd
	} else if Trim(comment) != "" {
		written = Trim(comment) + lineEnd
	}
	for _, more := range slices.Backward(f.lines[p.Line:p.lastLine]) {
		if Trim(withoutComment(more.Text)) != "" {
			content = slices.Delete(content, more.Start, more.End)
		}
	}
	return slices.Replace(content, first.Start, first.End, encode(written)...)
}

// withNew adds a line at the end of its section. Anywhere else, an indented key below would continue its value.
func (f File) withNew(section, line string) []byte {
	at := slices.IndexFunc(f.Sections, func(s Section) bool { return s.Name == strings.ToLower(section) })
	if at < 0 {
		_, lineEnd := text.EncoderLike(f.raw)
		return f.withLine(len(f.lines), "["+section+"]"+lineEnd+line)
	}
	if at+1 < len(f.Sections) { // The original reads a header that is indented further as more of the value.
		line = indentOf(f.lines[f.Sections[at+1].Line-1].Text) + line
	}
	return f.withLine(f.Sections[at].lastLine, line)
}

func indentOf(line string) string { return line[:len(line)-len(strings.TrimLeft(line, " \t"))] }

// withLine adds a line below the one with a number, or to an empty file for 0.
func (f File) withLine(after int, line string) []byte {
	encode, lineEnd := text.EncoderLike(f.raw)
	written := line + lineEnd
	if after == 0 {
		return slices.Concat(f.raw, encode(written))
	}
	end := f.lines[after-1].End
	if !bytes.HasSuffix(f.raw[:end], encode("\n")) && !bytes.HasSuffix(f.raw[:end], encode("\r")) {
		written = lineEnd + written
	}
	return slices.Concat(f.raw[:end], encode(written), f.raw[end:])
}
