package publish

import (
	"cmp"
	"errors"
	"io"
	"math"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"

	"downloader/db"
	"downloader/internal/archive/container"
	"downloader/internal/archive/frame"
	"downloader/internal/content"
	"downloader/internal/disk/atomicfile"
	"downloader/internal/limits/memory"
	"downloader/internal/limits/parallel"
	"downloader/internal/names/text"
)

const framesFolder = "zstd/"

// A version is a file or package, of this build or of the one before.
type version struct {
	path    string // on the card
	tangle  []string
	content content.ID
	file    string     // where it can be read
	frames  *db.Frames // that the previous build published
	record  *blob      // that this build will
}

// A shortener finds the frames of a build's files. It keeps the previous build's where they still apply.
type shortener struct {
	*builder
	unchanged map[content.Sum]*version
	related   map[string][]*version // the previous build's, by each of their kinships
	pool      sync.Pool
	diffing   sync.Mutex // a patch holds both versions and more
	adding    sync.Mutex
}

func newShortener(b *builder, previous []*version) *shortener {
	s := &shortener{builder: b, unchanged: map[content.Sum]*version{}, related: map[string][]*version{}}
	s.pool.New = func() any { return new(frame.Compressor) }
	for _, v := range previous {
		s.unchanged[v.content.MD5] = v
		for _, kinship := range v.kinships() {
			s.related[kinship] = append(s.related[kinship], v)
		}
	}
	return s
}

// packagePath stands in for the path of a package, which may have none.
func packagePath(id string) string { return "package/" + id }

// packageKin is what a package keeps when its ID changes with its version.
func packageKin(names ...string) []string {
	return slices.DeleteFunc(names, func(name string) bool { return name == "" })
}

var dateOrVersion = regexp.MustCompile(`[-_. ]?v?\d+([-_.]\d+)*`)

// kinships are what two versions of one file may share, the surest first.
func (v *version) kinships() []string {
	kinships := []string{"path " + v.path}
	for _, name := range v.tangle {
		kinships = append(kinships, "tangle "+strings.ToLower(name))
	}
	return append(kinships, "name "+dateOrVersion.ReplaceAllString(strings.ToLower(v.path), ""))
}

// predecessor is the previous build's version of a file, or nil.
func (s *shortener) predecessor(v *version) *version {
	for _, kinship := range v.kinships() {
		if kin := s.related[kinship]; len(kin) > 0 {
			distance := func(other *version) float64 { return math.Abs(float64(other.content.Size - v.content.Size)) }
			return slices.MinFunc(kin, func(a, b *version) int {
				return cmp.Or(commonStart(b.path, v.path)-commonStart(a.path, v.path), cmp.Compare(distance(a), distance(b)), strings.Compare(a.path, b.path))
			})
		}
	}
	return nil
}

// commonStart tells NES_2 from SNES_2 among a tangle, and N64_2 from N32_2 among names without their numbers.
func commonStart(a, b string) (length int) {
	for length < min(len(a), len(b)) && a[length] == b[length] {
		length++
	}
	return length
}

// shorten gives each version's record its frames. Equal content shares them.
func (s *shortener) shorten(versions []*version) error {
	if !s.Compress && !s.Patches {
		return nil
	}
	first := map[content.Sum]*version{}
	distinct := slices.DeleteFunc(slices.Clone(versions), func(v *version) bool {
		first[v.content.MD5] = cmp.Or(first[v.content.MD5], v)
		return first[v.content.MD5] != v
	})
	failures := make([]error, len(distinct))
	parallel.Count(len(distinct), runtime.GOMAXPROCS(0), func(i int) { failures[i] = cmp.Or(s.ctx.Err(), s.addFrames(distinct[i])) })
	for _, v := range versions {
		v.record.Zstd, v.record.Patches = first[v.content.MD5].record.Zstd, first[v.content.MD5].record.Patches
	}
	return cmp.Or(failures...)
}

func (s *shortener) addFrames(v *version) (err error) {
	same := s.unchanged[v.content.MD5]
	if same != nil {
		s.keepFrames(v, same.frames)
	}
	if s.Compress && v.record.Zstd == nil {
		v.record.Zstd, err = s.makeFrame(v, "", v.content.Size, func(out io.Writer) error {
			compressor := s.pool.Get().(*frame.Compressor)
			defer s.pool.Put(compressor)
			return container.WithFile(v.file, func(file *os.File, size int64) error { return compressor.Compress(out, file, size) })
		})
	}
	const leastForAPatch = 4 << 10 // Less takes no longer to fetch than to ask for.
	if err != nil || !s.Patches || same != nil || v.content.Size < leastForAPatch {
		return err
	}
	if old := s.predecessor(v); old != nil {
		return s.addPatch(v, old)
	}
	return nil
}

// keepFrames spares the work of making them again, and a patch could not be: its old version is gone.
func (s *shortener) keepFrames(v *version, frames *db.Frames) {
	for _, f := range frames.All() {
		name := framesFolder + baseOf(f.URL)
		file := filepath.Join(s.Out, filepath.FromSlash(name))
		id, err := s.identify(file)
		if err != nil || !strings.Contains(name, "-"+id.SHA256.String()[:12]+".") || f.From == nil && !s.Compress || f.From != nil && !s.Patches {
			continue
		}
		s.adding.Lock()
		kept := output{name, id, s.copyOf(file)}
		s.outputs = append(s.outputs, kept)
		s.adding.Unlock()
		record := frameRecord{URL: s.blobAt(kept).URL, Size: id.Size}
		if f.From == nil {
			v.record.Zstd = &record
		} else {
			v.record.Patches = append(v.record.Patches, patchRecord{record, f.From.MD5, f.From.Size})
		}
	}
}

func (s *shortener) addPatch(v, old *version) error {
	const encoderCopies = 4
	together := old.content.Size + v.content.Size
	s.diffing.Lock()
	defer s.diffing.Unlock()
	if old.content.Size == 0 || together > frame.LargestPatch || !memory.Fits(encoderCopies*together) {
		return nil
	}
	before, _ := os.ReadFile(old.file)
	if !content.Of(before).Matches(old.content) { // The output folder no longer has it.
		return nil
	}
	after, err := os.ReadFile(v.file)
	if err != nil {
		return err
	}
	patch, err := frame.Diff(before, after)
	if err != nil {
		return err
	}
	instead := v.content.Size
	if v.record.Zstd != nil {
		instead = v.record.Zstd.Size
	}
	record, err := s.makeFrame(v, ".patch", instead, atomicfile.Bytes(patch))
	if record != nil {
		v.record.Patches = []patchRecord{{*record, old.content.MD5, old.content.Size}}
	}
	return err
}

// makeFrame publishes what fill writes if that saves enough over so many bytes, and else returns nil.
func (s *shortener) makeFrame(v *version, kind string, instead int64, fill func(io.Writer) error) (*frameRecord, error) {
	file := filepath.Join(s.scratch, framesFolder, v.content.MD5.String()+kind)
	if err := atomicfile.Write(s.ctx, file, fill); err != nil {
		return nil, err
	}
	info, err := os.Stat(file)
	if err != nil || !frame.Saves(info.Size(), instead) {
		return nil, errors.Join(err, os.Remove(file))
	}
	s.adding.Lock()
	defer s.adding.Unlock()
	stem := []rune(text.Slug(path.Base(v.path)))
	named, err := s.addNamed(framesFolder+string(stem[:min(len(stem), 40)]), kind+".zst", file)
	return &frameRecord{URL: s.blobAt(named).URL, Size: named.id.Size}, err
}
