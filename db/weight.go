package db

import (
	"cmp"
	"math/bits"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"downloader/internal/limits/memory"
	"downloader/internal/names/relpath"
)

// A weight is the memory that a thing costs at the peak of a run, in which it is planned, fetched
// and recorded, and replaces an earlier version. These come from measured runs. Parsing alone takes
// under half of a weight, and what it leaves under a third.
const (
	entryWeight      = 660 + 11*bits.UintSize
	descriptorWeight = 4 << 10
	mapItemWeight    = 256
	listItemWeight   = 96 // of a tag or tangle

	// For each byte:
	pathWeight   = 7
	textWeight   = 3
	bufferWeight = 6   // of a value that the decoder has to gather
	filterWeight = 128 // two bytes make a term
	// A long URL is copied several times by every request in flight.
	longURL, longURLWeight = 8 << 10, 512
)

// A burden is a kind of thing that has weight, so that a refusal can name the heaviest.
type burden uint8

const (
	ofEntries burden = iota
	ofPaths
	ofImplied
	ofTags
	ofTexts
	ofProblems
	ofDescriptors
	burdens
)

var burdenCauses = [burdens]string{
	"it lists too many files and folders", "its paths are too long for their number", "its paths imply too many folders",
	"it has too many tags", "its URLs, tangles and other values are too long", "too many of its entries are faulty",
	"it has too many archives and packages",
}

// A load is the weight of a database, with the summaries and packages that were read for it.
type load [burdens]atomic.Int64

func (l *load) total() (sum int64, heaviest burden) {
	for b := range burdens {
		sum += l[b].Load()
		if l[b].Load() > l[heaviest].Load() {
			heaviest = b
		}
	}
	return sum, heaviest
}

// Weight estimates the bytes of memory that a run needs for d, and for those of its summaries and
// packages that have been read. Reading fails as soon as that is more than the machine has.
func (d *Database) Weight() int64 {
	sum, _ := d.load.total()
	return sum
}

// heavyTurn lets one heavy document be read at a time, as each may take half of the memory.
var heavyTurn sync.Mutex

// A scale adds one document or package to a load.
type scale struct {
	load           *load
	pending, added [burdens]int64
	sum, settled   int64
	hasTurn        bool
	err            error
}

// add returns the refusal, once there is one. It passes weight on in batches.
func (s *scale) add(b burden, weight int64) error {
	const batch = 256 << 10
	s.pending[b] += weight
	s.sum += weight
	if s.sum-s.settled > batch {
		s.settle()
	}
	return s.err
}

func (s *scale) settle() {
	for b, weight := range s.pending {
		s.load[b].Add(weight)
		s.added[b] += weight
	}
	s.pending, s.settled = [burdens]int64{}, s.sum
	if sum, heaviest := s.load.total(); sum > memory.Allowance() && s.err == nil {
		s.err = memory.Refusal(burdenCauses[heaviest])
	}
	if !s.hasTurn && s.err == nil && s.sum > memory.Allowance()/int64(8*runtime.GOMAXPROCS(0)) {
		heavyTurn.Lock()
		s.hasTurn = true
	}
}

// weighed calls read with a scale, and gives the weight back if it fails.
func weighed[T any](l *load, read func(*scale) (*T, error)) (*T, error) {
	s := &scale{load: l}
	defer func() {
		if s.hasTurn {
			heavyTurn.Unlock()
		}
	}()
	result, err := read(s)
	s.settle()
	if err = cmp.Or(s.err, err); err == nil {
		return result, nil
	}
	for b, weight := range s.added {
		l[b].Add(-weight)
	}
	return nil, err
}

func times(weight int64, length int) int64 { return weight * int64(length) }

// weightOfPath grows faster past a usual length, where the copies that are made to save the state set the peak.
func weightOfPath(path string) int64 {
	const usual = 64
	return times(pathWeight, len(path)+max(len(path)-usual, 0))
}

func (s *scale) addEntry(path string) error {
	_ = s.add(ofEntries, entryWeight)
	return s.add(ofPaths, weightOfPath(path))
}

// addURL weighs a URL that resolving has made out of one of this length.
func (s *scale) addURL(url string, written int) error {
	if len(url) > longURL {
		return s.add(ofTexts, times(longURLWeight, len(url)))
	}
	return s.add(ofTexts, times(textWeight, max(len(url)-written, 0)))
}

// addImplied weighs the folders above sorted entries that are not listed themselves.
// All that is under one folder sorts together, so no set of them is needed.
func (s *scale) addImplied(sorted []Entry) error {
	previous := ""
	for i := range sorted {
		if sorted[i].Problem != nil {
			continue
		}
		path := sorted[i].Path
		for parent := range relpath.Parents(path) {
			if strings.HasPrefix(previous, path[:len(parent)+1]) {
				break
			}
			if _, listed := slices.BinarySearchFunc(sorted[:i], parent, func(e Entry, path string) int { return strings.Compare(e.Path, path) }); listed {
				continue
			}
			if err := s.add(ofImplied, entryWeight+weightOfPath(parent)); err != nil {
				return err
			}
		}
		previous = path
	}
	return s.err
}

// addPackage weighs the entries of a package, and its index, which stays open.
func (s *scale) addPackage(entries []Entry) error {
	const memberWeight = 400
	for i := range entries {
		_ = s.add(ofEntries, memberWeight+times(textWeight, len(entries[i].Member)+len(entries[i].Link)))
		if err := s.addEntry(entries[i].Path); err != nil {
			return err
		}
	}
	return s.addImplied(lastOfEachPath(entries))
}
