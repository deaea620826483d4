package install

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"downloader/internal/disk"
	"downloader/internal/names/relpath"
)

// Other devices may use any disk but the state's. So all that a card keeps on one carries the
// card's ID in its name, and a run cleans only its own.

const (
	idLength = 8
	// heirMark follows the ID of a card that is older than IDs, and so also owns the names that have none.
	heirMark = " heir"
)

type cardID struct {
	name   string
	isHeir bool
}

func randomName() string { return strings.ToLower(rand.Text()[:idLength]) }

func isRandomName(name string) bool {
	return len(name) == idLength && strings.Trim(name, "abcdefghijklmnopqrstuvwxyz234567") == ""
}

func (s *state) idPath() string { return filepath.Join(s.folder, "id") }

// readID reports whether the card has an ID. If not, it gives it one for this run.
func (s *state) readID() bool {
	saved, _ := os.ReadFile(s.idPath())
	if s.id.name, s.id.isHeir = strings.CutSuffix(strings.TrimSuffix(string(saved), "\n"), heirMark); isRandomName(s.id.name) {
		return true
	}
	s.id = cardID{name: randomName()}
	return false
}

// saveID makes the ID of this run the card's own. One that cannot be saved still serves this run.
func (s *state) saveID() {
	s.id.isHeir = s.hasHead() || disk.Exists(s.journalPath())
	line := s.id.name
	if s.id.isHeir {
		line += heirMark
	}
	if !s.readOnly {
		_ = s.disk.WriteFile(s.idPath(), strings.NewReader(line+"\n"))
	}
}

// strayName marks a file that waits among the user's own.
func (vs *volumeSet) strayName(name string) string {
	return relpath.OurPrefix + vs.state.id.name + "-" + name
}

func (vs *volumeSet) ownsStray(name string) bool {
	rest, isStray := strings.CutPrefix(name, relpath.OurPrefix)
	return isStray && (strings.HasPrefix(rest, vs.state.id.name+"-") || vs.state.id.isHeir && !strings.Contains(rest, "-"))
}

// readMarker returns the ID that a drive has been given, or "".
func readMarker(root string) DriveID {
	marker, _ := os.ReadFile(filepath.Join(root, driveFolder, markerName))
	if len(marker) != len(rand.Text())+1 {
		return ""
	}
	return DriveID("id:" + strings.TrimSpace(string(marker)))
}

// mark gives a drive an ID, or returns "" if it cannot. Of two devices that mark one share
// at once, both end up with the first's.
func (c *Card) mark(root string) DriveID {
	path, name := filepath.Join(root, driveFolder, markerName), rand.Text()
	err := c.disk.CreateFile(path, strings.NewReader(name+"\n"))
	for tries := 0; errors.Is(err, fs.ErrExist); tries++ {
		if id := readMarker(root); id != "" && c.drives.byID(id) == nil {
			return id
		} else if id != "" || tries == 10 { // It is a copy of another drive, or a crash tore its marker.
			err = c.WriteFile(path, []byte(name+"\n"))
			break
		}
		time.Sleep(20 * time.Millisecond)
	}
	if err != nil || c.disk.Flush() != nil {
		return ""
	}
	return DriveID("id:" + name)
}
