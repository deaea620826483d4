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

func (c *Card) idPath() string { return filepath.Join(c.state, "id") }

// readID reports whether the card has an ID. If not, it gives it one for this run.
func (c *Card) readID() bool {
	saved, _ := os.ReadFile(c.idPath())
	if c.id.name, c.id.isHeir = strings.CutSuffix(strings.TrimSuffix(string(saved), "\n"), heirMark); isRandomName(c.id.name) {
		return true
	}
	c.id = cardID{name: randomName()}
	return false
}

// saveID makes the ID of this run the card's own. One that cannot be saved still serves this run.
func (c *Card) saveID() {
	c.id.isHeir = c.hasHead() || disk.Exists(c.journalPath())
	line := c.id.name
	if c.id.isHeir {
		line += heirMark
	}
	if !c.layout.ReadOnly {
		_ = c.disk.WriteFile(c.idPath(), strings.NewReader(line+"\n"))
	}
}

// area is this card's folder of some name in one of our homes.
func (c *Card) area(home Location, name string) Location {
	if home.Path != stateFolder {
		name += "-" + c.id.name
	}
	return Location{home.Drive, home.Path + "/" + name}
}

// areas lists this card's folders of some name on every drive, whether or not they exist.
func (c *Card) areas(name string) []string {
	areas := []string{filepath.Join(c.state, name)}
	for _, d := range c.drives {
		if areas = append(areas, c.Path(c.area(Location{d.ID, driveFolder}, name))); c.id.isHeir {
			areas = append(areas, filepath.Join(d.Root, driveFolder, name))
		}
	}
	return areas
}

// strayName marks a file that waits among the user's own.
func (c *Card) strayName(name string) string { return relpath.OurPrefix + c.id.name + "-" + name }

func (c *Card) ownsStray(name string) bool {
	rest, isStray := strings.CutPrefix(name, relpath.OurPrefix)
	return isStray && (strings.HasPrefix(rest, c.id.name+"-") || c.id.isHeir && !strings.Contains(rest, "-"))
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
		if id := readMarker(root); id != "" && c.drive(id) == nil {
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
