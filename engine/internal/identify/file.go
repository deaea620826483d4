package identify

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"downloader/config"
	"downloader/engine/internal/feed"
	"downloader/formats"
	"downloader/internal/address"
	"downloader/internal/archive/container"
	"downloader/internal/archive/filetype"
	"downloader/internal/archive/landmark"
	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
	"downloader/internal/names/versions"
	"downloader/internal/tree"
)

// file follows a package or, if the user has said where it goes, any other file. notArchive is why it is no package.
func (i Identifier) file(s *specimen, notArchive error) ([]Finding, error) {
	f := Finding{Section: config.Database{Type: "file", URL: AsWritten(s.at), TargetFolder: i.Into, Unpack: i.Unpack}, What: s.kind()}
	if s.format == "" {
		if err := i.checkPlain(s, f.Section, notArchive); err != nil {
			return nil, fmt.Errorf("%s is %s, %w", s.shown(), s.kind(), err)
		}
	} else if err := f.describePackage(s); err != nil {
		return nil, fmt.Errorf("%s is %s that cannot be installed: %w", s.shown(), s.kind(), err)
	}
	i.giveID(&f)
	return []Finding{f}, nil
}

// checkPlain words its error to follow what the file is.
func (i Identifier) checkPlain(s *specimen, section config.Database, notArchive error) error {
	name := feed.FileName(section)
	switch {
	case filetype.IsStrayPage(name, s.text):
		return errors.New("and neither a database nor a drop-in INI nor a package; give the link that downloads the file itself")
	case tree.IsLFSPointer(s, s.size):
		return errors.New("which stands in for a file that is kept elsewhere; give the link that downloads the file itself")
	case bytes.Contains(s.text, []byte("gupdate")) && i.Into == "":
		return errors.New("with which a server offers browser extensions; follow it with a section of db_type = chromium")
	case errors.Is(notArchive, landmark.ErrSplit) && i.Into == "", filetype.OfFile(name).Name != "":
		return fmt.Errorf("whatever its name says: %w", cmp.Or(notArchive, errors.New("it is no archive")))
	case s.size == 0:
		return errors.New("and so neither a database nor a drop-in INI nor a package; check the link, or try later")
	case i.Unpack:
		return errors.New("and only a zip, 7z, asar, CRX or Edgeless package can be unpacked")
	case i.Into == "":
		return errors.New("and neither a database nor a drop-in INI nor a package; to install it as it is, say where with --into FOLDER")
	case name == "":
		return errors.New("and its URL does not end in a name to give it")
	}
	return nil
}

// describePackage has the section name the file after its format, if its URL does not, and pins the signer of a CRX.
func (f *Finding) describePackage(s *specimen) error {
	items, err := container.Survey(s.archive)
	if err != nil {
		return err
	}
	section := &f.Section
	if name := feed.FileName(*section); filetype.OfFile(name).Name != s.format && (section.Unpack || !s.isOwnKind(name)) {
		if filetype.OfFile(name).Name != "" {
			name = strings.TrimSuffix(name, path.Ext(name))
		}
		section.FileName = cmp.Or(name, s.at.Hostname()) + "." + s.format
	}
	section.ExtensionID = container.IdentityOf(s.archive).ExtensionID
	if feed.GoesOnDrive(*section) && s.format == filetype.SevenZip {
		f.What = "an Edgeless plugin"
	}
	for _, item := range items {
		if section.Unpack && item.Kind != formats.Folder && !relpath.IsMacLitter(item.Name) {
			f.Members, f.Bytes = append(f.Members, item.Name), f.Bytes+s.archive.Members()[item.Index].Size
		}
	}
	return nil
}

// isOwnKind reports whether an archive is used as it is under its name, as a .pk3 or a self-extractor is.
func (s *specimen) isOwnKind(name string) bool {
	noExtensions := []string{"", ".php", ".asp", ".aspx", ".jsp", ".cgi"} // These name the server's script, not the file.
	hasOwnExtension := filetype.OfFile(name).Name == "" && !slices.Contains(noExtensions, strings.ToLower(path.Ext(name)))
	return landmark.IsProgram(s.head) || s.format == filetype.Zip && hasOwnExtension
}

// giveID has a new version of a file take the place of the one that a section follows.
func (i Identifier) giveID(f *Finding) {
	sections := i.sections("file")
	if at := slices.IndexFunc(sections, func(d config.Database) bool { return IsAt(d, f.Section.URL) }); at >= 0 {
		f.Section.ID = sections[at].ID
		return
	}
	for _, current := range sections {
		if succeeds(f.Section, current) {
			current.URL, current.FileName = f.Section.URL, f.Section.FileName
			f.Section, f.Amends = current, true
			return
		}
	}
	f.Section.ID = i.freeID(cmp.Or(idOf(stem(f.Section)), "file"))
}

// stem is a file's name without its version and extension.
func stem(section config.Database) string {
	name := feed.FileName(section)
	if plugin := container.IdentityInName(name); feed.GoesOnDrive(section) && plugin.Version != "" {
		return strings.ToLower(plugin.Name)
	}
	name = versions.Without(name, "")
	return strings.TrimSuffix(name, path.Ext(name))
}

func idOf(stem string) string {
	return strings.Join(strings.FieldsFunc(text.Slug(stem), func(r rune) bool { return r == '_' || r == '-' }), "_")
}

func folderOf(location string) string {
	folder, _ := path.Split(filepath.ToSlash(address.Redacted(location)))
	return folder
}

// succeeds goes by what tells two packages apart. A name alone does not: many are called app.asar or release.zip.
func succeeds(next, current config.Database) bool {
	sameName := stem(next) == stem(current) && filetype.OfFile(feed.FileName(next)).Name == filetype.OfFile(feed.FileName(current)).Name
	switch {
	case relpath.Folder(next.TargetFolder) != relpath.Folder(current.TargetFolder), next.Unpack != current.Unpack:
		return false
	case next.ExtensionID != "":
		return next.ExtensionID == current.ExtensionID
	case feed.GoesOnDrive(next):
		return sameName && feed.GoesOnDrive(current)
	}
	isVersioned := strings.Contains(stem(next), "*") && strings.ContainsFunc(stem(next), unicode.IsLetter)
	return sameName && isVersioned && path.Ext(feed.FileName(next)) == path.Ext(feed.FileName(current)) && folderOf(next.URL) == folderOf(current.URL)
}
