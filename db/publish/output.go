package publish

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"downloader/db"
	"downloader/internal/address"
	"downloader/internal/archive/container"
	"downloader/internal/content"
	"downloader/internal/disk"
	"downloader/internal/disk/atomicfile"
	"downloader/internal/limits/interruptible"
	"downloader/internal/names/relpath"
)

const (
	looseFolder = "files/"
	// hashedName matches the names that addNamed gives, and nothing that a person would.
	hashedName = "*-[0-9a-f][0-9a-f][0-9a-f][0-9a-f][0-9a-f][0-9a-f][0-9a-f][0-9a-f][0-9a-f][0-9a-f][0-9a-f][0-9a-f].*"
)

// An output is a file that the output folder should have.
type output struct {
	name string
	id   content.ID
	fill func(io.Writer) error
}

func (b *builder) copyOf(source string) func(io.Writer) error {
	return func(out io.Writer) error {
		return container.WithFile(source, func(file *os.File, _ int64) error {
			_, err := io.Copy(out, interruptible.Reader(b.ctx, file))
			return err
		})
	}
}

func (b *builder) identify(source string) (content.ID, error) {
	hasher := content.NewHasher(true)
	err := b.copyOf(source)(hasher)
	return hasher.ID(), err
}

func (b *builder) addBytes(name string, data []byte) {
	b.outputs = append(b.outputs, output{name, content.Of(data), atomicfile.Bytes(data)})
}

func (b *builder) addFile(name, source string) (content.ID, error) {
	id, err := b.identify(source)
	b.outputs = append(b.outputs, output{name, id, b.copyOf(source)})
	return id, err
}

// addNamed is addFile with the start of the hash between a stem and an extension.
func (b *builder) addNamed(stem, extension, source string) (output, error) {
	id, err := b.identify(source)
	named := output{fmt.Sprintf("%s-%.12s%s", stem, id.SHA256, extension), id, b.copyOf(source)}
	b.outputs = append(b.outputs, named)
	return named, err
}

func (b *builder) blobAt(o output) *blob { return blobOf(o.id, b.BaseURL+address.EscapePath(o.name)) }

// addMade is addNamed for content that is first made in the scratch folder.
func (b *builder) addMade(stem, extension string, fill func(io.Writer) error) (*blob, error) {
	source := filepath.Join(b.scratch, stem)
	if err := atomicfile.Write(b.ctx, source, fill); err != nil {
		return nil, err
	}
	named, err := b.addNamed(stem, extension, source)
	return b.blobAt(named), err
}

// write leaves a file that is already right alone, so that its time and ETag last.
func (b *builder) write() error {
	for _, o := range b.outputs {
		target := filepath.Join(b.Out, filepath.FromSlash(o.name))
		if have, err := b.identify(target); err == nil && have.Matches(o.id) {
			continue
		}
		if b.wouldWrite != nil {
			b.wouldWrite(o.name, o.id.Size)
			continue
		}
		if err := atomicfile.Write(b.ctx, target, func(out io.Writer) error {
			checker := content.NewChecker(o.id)
			if err := o.fill(io.MultiWriter(out, checker)); err != nil || checker.Verify() == nil {
				return err
			}
			return errors.New("its source changed during the build; build again")
		}); err != nil {
			return fmt.Errorf("cannot write %s: %w", target, err)
		}
	}
	return nil
}

// previous is the database that the output folder has.
type previous struct {
	data      []byte
	timestamp int64
	loose     []string
	versions  []*version
	hashed    map[string]bool // base names
}

func readPrevious(out string) (p previous) {
	p.data, _ = os.ReadFile(filepath.Join(out, DatabaseName)) // Without one, everything is new.
	location, _ := address.Locate(filepath.Join(out, DatabaseName))
	d, err := db.Parse(bytes.NewReader(p.data), int64(len(p.data)), db.Origin{URL: location, Reach: address.Local})
	if err != nil {
		return p
	}
	p.timestamp, p.hashed = d.Timestamp, map[string]bool{}
	entries := d.Loose.Entries
	for _, a := range d.Archives {
		if a.Summary == nil {
			continue
		}
		p.hashed[baseOf(a.File.URL)], p.hashed[baseOf(a.Summary.URL)] = true, true
		data, _ := os.ReadFile(filepath.Join(out, "summaries", baseOf(a.Summary.URL)))
		if summary, err := d.ParseSummary(a, bytes.NewReader(data), int64(len(data))); err == nil {
			entries = append(entries, summary.Entries...)
		}
	}
	for _, pkg := range d.Packages {
		p.hashed[baseOf(pkg.File.URL)] = true
		p.versions = append(p.versions, &version{
			path: packagePath(pkg.ID), tangle: packageKin(pkg.Name, pkg.ExtensionID, pkg.Target), content: pkg.File.Content,
			file: filepath.Join(out, "packages", baseOf(pkg.File.URL)), frames: pkg.Frames,
		})
	}
	for _, e := range entries {
		if !e.Folder && e.Problem == nil {
			p.loose = append(p.loose, looseFolder+e.Path)
			p.versions = append(p.versions, &version{path: e.Path, tangle: e.Tangle, content: e.Content, file: filepath.Join(out, looseFolder, e.Path), frames: e.Frames})
		}
	}
	return p
}

func baseOf(rawURL string) string {
	if u, err := address.Parse(rawURL); err == nil {
		return path.Base(u.Path)
	}
	return ""
}

// prune removes only what an earlier build wrote. The last build's archives stay for one more,
// since a cache may still hand out its database. Its frames need not, as the files stand in for them.
func (b *builder) prune(p previous) (failures error) {
	current, spelt := map[string]bool{}, map[string]string{}
	for _, o := range b.outputs {
		current[o.name], spelt[relpath.Key(o.name)] = true, o.name
	}
	for _, name := range p.loose {
		// On a disk that ignores case, the old spelling is the new file.
		if old := filepath.Join(b.Out, name); disk.SameFile(old, filepath.Join(b.Out, spelt[relpath.Key(name)])) || b.remove(name, os.Remove) != nil || b.wouldRemove != nil {
			continue
		}
		for parent := range relpath.Parents(name) {
			_ = os.Remove(filepath.Join(b.Out, parent)) // Only if it is empty.
		}
	}
	for _, folder := range []string{"archives/", "summaries/", "packages/", framesFolder} {
		names, _ := fs.Glob(os.DirFS(b.Out), folder+hashedName)
		for _, name := range names {
			if file := strings.TrimSuffix(name, ".unpacked"); !current[file] && !p.hashed[path.Base(file)] {
				failures = errors.Join(failures, b.remove(name, atomicfile.RemoveAll))
			}
		}
	}
	return failures
}

func (b *builder) remove(name string, how func(path string) error) error {
	target := filepath.Join(b.Out, name)
	if b.wouldRemove == nil {
		return how(target)
	}
	if _, err := os.Lstat(target); err == nil {
		b.wouldRemove(name)
	}
	return nil
}
