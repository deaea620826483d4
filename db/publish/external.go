package publish

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"downloader/db"
	"downloader/formats"
	"downloader/internal/address"
	"downloader/internal/content"
	"downloader/internal/limits/parallel"
	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
	"downloader/internal/tree"
)

// externalList names the files that are hosted elsewhere.
const externalList = "external_files.csv"

// An externalFile is a row of the externalList.
type externalFile struct {
	line      int
	path, url string
	size      int64       // -1 if it is not given
	md5       content.Sum // zero if it is not given
	sha256    *content.Strong
	terms     []string
	overwrite *bool
	reboot    bool
	problem   error
}

func (f externalFile) where() string { return fmt.Sprintf("%s:%d", externalList, f.line) }

// readExternal returns the rows that are right, and adds a finding for each of the others.
func (b *builder) readExternal() ([]*externalFile, error) {
	raw, err := os.ReadFile(filepath.Join(b.Folder, externalList))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	rows, err := parseExternal(raw)
	if err != nil {
		return nil, err
	}
	parallel.Each(rows, fetchesAtOnce, b.complete)
	for _, row := range rows {
		if row.problem != nil {
			b.findings = append(b.findings, Finding{"error", row.where(), row.problem.Error()})
		}
	}
	return slices.DeleteFunc(rows, func(row *externalFile) bool { return row.problem != nil }), b.ctx.Err()
}

// parseExternal takes the file as a spreadsheet saves it: in any encoding, and with commas, semicolons or tabs.
func parseExternal(raw []byte) (rows []*externalFile, err error) {
	plain := text.Plain(raw)
	separator := separatorOf(plain)
	// Cells are padded with spaces, which CSV does not allow after a closing quote.
	padding := regexp.MustCompile(`(?m)" +(` + string(separator) + `|$)`)
	reader := csv.NewReader(bytes.NewReader(padding.ReplaceAll(plain, []byte(`"$1`))))
	reader.Comma, reader.FieldsPerRecord, reader.TrimLeadingSpace = separator, -1, separator != '\t'
	for pastHeader := false; ; {
		cells, err := reader.Read()
		if mistake, ok := errors.AsType[*csv.ParseError](err); ok {
			return nil, fmt.Errorf("%s:%d: a quote is out of place; put a cell that has one in quotes, and write that one twice", externalList, mistake.StartLine)
		} else if errors.Is(err, io.EOF) {
			return rows, nil
		} else if err != nil {
			return nil, err
		}
		for i := range cells {
			cells[i] = strings.TrimSpace(cells[i])
		}
		whole := strings.Join(cells, "")
		switch line, _ := reader.FieldPos(0); {
		case whole == "", !pastHeader && strings.HasPrefix(whole, "sep="):
		case !pastHeader && !strings.Contains(whole, "://"):
			pastHeader = true
		default:
			row := &externalFile{line: line, size: -1}
			row.problem = row.read(append(cells, make([]string, 5)...))
			rows, pastHeader = append(rows, row), true
		}
	}
}

// separatorOf is the first that the file uses, as the header's first cell holds none.
func separatorOf(plain []byte) rune {
	if at := bytes.IndexAny(plain, ",;\t"); at >= 0 {
		return rune(plain[at])
	}
	return ','
}

func (f *externalFile) read(cells []string) (err error) {
	name, link, size, hash, terms, flags := cells[0], cells[1], cells[2], cells[3], cells[4], cells[5]
	f.path, f.terms = strings.TrimPrefix(strings.TrimPrefix(name, "|"), "./"), strings.Fields(terms)
	if err := cmp.Or(relpath.Check(f.path), relpath.Unportable(f.path)); err != nil {
		return fmt.Errorf("%q cannot be installed: %w", text.Shorten(name), err)
	}
	at, err := address.Parse(link)
	if err != nil || address.Check(at, address.Private) != nil {
		return fmt.Errorf("the second cell is %q, not a URL that starts with https:// or http://; put a path that has a comma in quotes", text.Shorten(address.Redacted(link)))
	}
	if at.User != nil {
		return errors.New("its URL has a user name or password, which the database would give away; host the file where it needs none")
	}
	f.url = address.Escape(link)
	if size != "" {
		if f.size, err = strconv.ParseInt(size, 10, 64); err != nil || f.size < 0 {
			return fmt.Errorf("the size is %q, not a number of bytes; write all its digits, or leave the cell empty", text.Shorten(size))
		}
	}
	if hash != "" {
		if err := f.md5.UnmarshalText([]byte(hash)); err != nil {
			return fmt.Errorf("the MD5 %w; correct it, or leave the cell empty", err)
		}
	}
	return f.readFlags(flags)
}

func (f *externalFile) readFlags(cell string) error {
	for flag := range strings.FieldsSeq(strings.ReplaceAll(strings.ToLower(cell), ": ", ":")) {
		name, value, _ := strings.Cut(flag, ":")
		on, err := strconv.ParseBool(value)
		switch {
		case err != nil || name != "overwrite" && name != "reboot":
			return fmt.Errorf("the sixth cell has %q, not overwrite:false or reboot:true; a comment goes into the seventh", text.Shorten(flag))
		case name == "reboot":
			f.reboot = on
		default:
			f.overwrite = &on
		}
	}
	return nil
}

// complete fetches a file whose size or hash is not given.
func (b *builder) complete(f *externalFile) {
	hasHash := f.md5 != content.Sum{}
	if f.problem != nil || hasHash && f.size >= 0 {
		return
	}
	if b.Identify == nil {
		f.problem = errors.New("it lacks its size or MD5; write both")
		return
	}
	switch id, err := b.Identify(b.ctx, f.url); {
	case err != nil:
		f.problem = fmt.Errorf("it lacks its size or MD5, and cannot be fetched to learn them: %w", err)
	case hasHash && id.MD5 != f.md5, f.size >= 0 && id.Size != f.size:
		f.problem = fmt.Errorf("the file at its URL has %d bytes and the MD5 %s; correct the row", id.Size, id.MD5)
	default:
		f.size, f.md5, f.sha256 = id.Size, id.MD5, id.SHA256
	}
}

// externalEntry lets the row's own word count for more than the rules'.
func (b *builder) externalEntry(f *externalFile) entry {
	e := b.attributes(tree.Item{Member: formats.Member{Name: f.path}})
	e.blob = &blob{Hash: f.md5, SHA256: f.sha256, Size: f.size, URL: f.url}
	for _, term := range f.terms {
		e.Tags = append(e.Tags, db.NormalTerm(term))
	}
	e.Tags, e.Overwrite, e.Reboot = distinct(e.Tags), cmp.Or(f.overwrite, e.Overwrite), e.Reboot || f.reboot
	return e
}
