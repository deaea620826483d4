package identify

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path"
	"slices"
	"strings"

	"downloader/config"
	"downloader/db"
	"downloader/engine/internal/origin"
	"downloader/engine/internal/packages"
	"downloader/fetch"
	"downloader/formats"
	"downloader/internal/address"
	"downloader/internal/archive/container"
	"downloader/internal/archive/filetype"
	"downloader/internal/archive/landmark"
	"downloader/internal/limits/interruptible"
	"downloader/internal/names/cores"
	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
	"downloader/internal/tree"
)

const (
	// mostFetched is the size up to which a file is fetched whole, only to see what it is.
	mostFetched = 8 << 20
	headBytes   = 16 << 10
)

// errNeedsAll says that a part of the file does not tell what it is.
var errNeedsAll = errors.New("it must be read whole")

// A specimen is a file that is being looked at.
type specimen struct {
	io.ReaderAt
	size   int64
	at     *url.URL
	reach  address.Reach
	inPart bool // it is read by range, so only its head and index are cheap

	head    []byte
	text    []byte // the head in UTF-8, without the space before it
	format  string // "" if it is no archive
	archive formats.Archive
}

func (s *specimen) name() string  { return path.Base(s.at.Path) }
func (s *specimen) shown() string { return address.Redacted(AsWritten(s.at)) }

func (i Identifier) byContent(ctx context.Context, at *url.URL) (found []Finding, err error) {
	var verdict error
	judge := func(s *specimen) error {
		s.at = at
		if found, verdict = i.judge(ctx, s); errors.Is(verdict, errNeedsAll) {
			return verdict
		}
		return nil
	}
	if at.Scheme == "file" {
		err = container.WithFile(address.FilePath(at), func(file *os.File, size int64) error {
			return judge(&specimen{ReaderAt: file, size: size, reach: address.Local})
		})
	} else if err = i.withPart(ctx, at, judge); errors.Is(err, errNeedsAll) {
		err = i.withWhole(ctx, at, judge)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", address.Redacted(AsWritten(at)), err)
	}
	return found, verdict
}

// withPart spares a board the download of a large file, which would have to wait in its memory.
func (i Identifier) withPart(ctx context.Context, at *url.URL, use func(*specimen) error) error {
	if isNamedAsSettings(at.Path) {
		return errNeedsAll
	}
	request := origin.AsTyped(at.String())
	_, size, err := i.Client.Peek(ctx, request)
	if err != nil || size <= mostFetched {
		return cmp.Or(err, errNeedsAll)
	}
	remote, err := i.Client.OpenRemote(ctx, request, size, 0, headBytes, func() (fetch.Sink, error) { return nil, errNeedsAll })
	if err != nil {
		return err
	}
	return use(&specimen{ReaderAt: remote, size: size, inPart: true})
}

func (i Identifier) withWhole(ctx context.Context, at *url.URL, use func(*specimen) error) error {
	limit := int64(packages.MaxUnsized)
	if isNamedAsSettings(at.Path) {
		limit = db.MaxBytes
	}
	body, reply, err := i.Client.Spool(ctx, origin.AsTyped(at.String()), nil, limit, i.Scratch)
	if err != nil {
		return err
	}
	defer body.Close()
	return use(&specimen{ReaderAt: body, size: body.Size(), reach: reply.Reach})
}

func isNamedAsSettings(name string) bool {
	extension := path.Ext(strings.TrimSuffix(strings.ToLower(name), ".zip"))
	return extension == ".json" || extension == ".ini"
}

// judge takes a file for a database, a drop-in, a package or a plain file, in that order.
func (i Identifier) judge(ctx context.Context, s *specimen) ([]Finding, error) {
	s.ReaderAt, s.head = interruptible.ReaderAt(ctx, s.ReaderAt), make([]byte, min(s.size, headBytes))
	if _, err := io.ReadFull(io.NewSectionReader(s, 0, s.size), s.head); err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", s.shown(), err)
	}
	s.text = bytes.TrimSpace(text.Plain(s.head))
	damage := s.open()
	if errors.Is(damage, errNeedsAll) || s.inPart && s.mayBeDatabase() {
		return nil, errNeedsAll
	}
	var why error
	if s.mayBeDatabase() {
		var parsed *db.Database
		if parsed, why = db.Parse(s, s.size, db.Origin{URL: address.WithoutLogin(s.at), Reach: s.reach}); why == nil {
			return []Finding{i.database(config.Database{ID: parsed.ID, URL: AsWritten(s.at)}, "a database")}, nil
		}
	}
	found, iniMistake := i.dropIn(ctx, s)
	if found != nil {
		return found, iniMistake
	}
	if why = cmp.Or(iniMistake, why); why != nil && (i.Into == "" && !i.Unpack || s.mentionsDatabase()) {
		return nil, fmt.Errorf("%s is neither a database nor a drop-in INI: %w", s.shown(), why)
	}
	if damage != nil && s.format != "" {
		return nil, fmt.Errorf("%s is %s that cannot be opened: %w", s.shown(), s.kind(), damage)
	}
	return i.file(s, damage)
}

// open finds the format and reads the index. If there is no format, the error says why not.
func (s *specimen) open() (err error) {
	if s.format, err = container.Detect(s, s.size, s.name()); err != nil || s.isWebPage() {
		s.format = ""
		return err
	}
	if s.inPart && (s.format == filetype.CRX || filetype.Of(s.format).Bytes == filetype.Resource) {
		return errNeedsAll
	}
	s.archive, err = container.Open(s.format, s, s.size)
	return err
}

func (s *specimen) mayBeDatabase() bool {
	if s.format != filetype.Zip {
		return s.format == "" && bytes.HasPrefix(s.text, []byte("{"))
	}
	files := s.files()
	return isNamedAsSettings(s.name()) && !slices.ContainsFunc(files, isINI) || len(files) == 1 && !isINI(files[0]) && s.startsAsJSON(files[0])
}

func (s *specimen) startsAsJSON(member formats.Member) bool {
	if strings.EqualFold(path.Ext(member.Name), ".json") {
		return true
	}
	start, _ := s.read(member, 64)
	return bytes.HasPrefix(bytes.TrimSpace(text.Plain(start)), []byte("{"))
}

// mentionsDatabase tells a database or drop-in with a mistake in it from JSON or an INI that is to be installed.
func (s *specimen) mentionsDatabase() bool {
	return s.format == filetype.Zip && isNamedAsSettings(s.name()) || bytes.Contains(s.text, []byte(`"db_id"`)) || bytes.Contains(s.text, []byte("db_url"))
}

// files lists an archive's files, less those that a Mac adds.
func (s *specimen) files() []formats.Member {
	if s.archive == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(s.archive.Members()), func(m formats.Member) bool { return m.Kind == formats.Folder || relpath.IsMacLitter(m.Name) })
}

// read returns up to limit bytes of a member.
func (s *specimen) read(member formats.Member, limit int64) (data []byte, err error) {
	at := slices.IndexFunc(s.archive.Members(), func(m formats.Member) bool { return m.Name == member.Name })
	err = s.archive.Extract([]int{at}, func(_ []int, body io.Reader) (err error) {
		data, err = io.ReadAll(io.LimitReader(body, limit))
		return err
	})
	return data, err
}

func (s *specimen) isWebPage() bool { return filetype.IsStrayPage("", s.text) }

var formatNames = map[string]string{
	filetype.Zip: "a zip archive", filetype.Asar: "an asar archive", filetype.CRX: "a Chromium extension", filetype.SevenZip: "a 7z archive",
}

const textFile = "a text file"

// mediaNames has the start of each type that http.DetectContentType can tell.
var mediaNames = []struct{ start, name string }{
	{"image/", "a picture"}, {"audio/", "a sound file"}, {"video/", "a video"}, {"font/", "a font"}, {"application/pdf", "a PDF document"},
	{"application/x-gzip", "a gzip archive"}, {"application/x-rar", "a RAR archive"}, {"text/xml", "an XML document"}, {"text/", textFile},
}

// kind says in words what the file is.
func (s *specimen) kind() string {
	switch {
	case s.format != "":
		return cmp.Or(formatNames[s.format], "an Edgeless package")
	case s.size == 0:
		return "an empty file"
	case s.isWebPage():
		return "a web page"
	case tree.IsLFSPointer(s, s.size):
		return "a Git LFS pointer"
	case cores.Is(s.name()):
		return "a core"
	case landmark.IsProgram(s.head):
		return "a program"
	}
	for _, media := range mediaNames {
		if strings.HasPrefix(http.DetectContentType(s.head), media.start) {
			return media.name
		}
	}
	return "a binary file"
}
