package publish

import (
	"encoding/xml"
	"image"
	_ "image/jpeg" // For the shape of a wallpaper.
	_ "image/png"
	"io"
	"math"
	"os"
	"path"
	"slices"
	"strings"
	"unicode"

	"downloader/internal/names/cores"
	"downloader/internal/names/text"
)

// synonyms are the terms that mean one thing in the official distribution, and so in users' filters.
var synonyms = [][]string{
	{"nes", "famicom", "nintendo"},
	{"snes", "sufami", "superfamicom", "supernes", "supernintendo"},
	{"gb", "gameboy"}, {"gbc", "gameboycolor"}, {"gba", "gameboyadvance"}, {"sgb", "supergameboy"},
	{"genesis", "megadrive"}, {"megacd", "segacd"}, {"sms", "mastersystem", "segamark3"},
	{"tgfx16", "pcengine", "turbografx", "turbografx16"},
	{"tgfx16cd", "pcenginecd", "turbografxcd", "turbografx16cd"},
	{"arcade", "arcadecores"}, {"console", "consolecores"}, {"computer", "computercores"}, {"other", "othercores"},
}

// misterEntry derives tags and the rest from a path. source is the file itself, or "" if it is not at hand.
func misterEntry(name, source string, isFolder bool) (e entry) {
	folders, file := strings.Split(name, "/"), ""
	if !isFolder {
		folders, file = folders[:len(folders)-1], path.Base(name)
	}
	top := ""
	if len(folders) > 0 {
		top = strings.ToLower(folders[0])
	}
	terms := slices.Concat([]string{top}, folderTerms(top, folders, file), kindTerms(top, file, source))
	if slices.ContainsFunc(folders, func(folder string) bool { return strings.EqualFold(folder, "_alternatives") }) {
		terms = append(terms, "alternatives")
	}
	if top == "games" || top == "docs" {
		e.Place = "pext"
	}
	if boot, _ := path.Match("boot*.rom", strings.ToLower(file)); boot && top == "games" { // It may be the user's own BIOS.
		e.Overwrite = new(false)
	}
	if core := cores.Parse(file); core.Date != "" {
		e.Tangle = []string{core.Stem + "_core"}
	}
	e.Tags = withSynonyms(terms)
	return e
}

func stemOf(file string) string { return strings.TrimSuffix(file, path.Ext(file)) }

// folderTerms are those that the folder at the top gives to what is under it.
func folderTerms(top string, folders []string, file string) (terms []string) {
	below := folders[min(1, len(folders)):]
	switch top {
	case "games":
		terms = slices.Clone(below[:min(2, len(below))])
		if len(below) == 1 && strings.EqualFold(path.Ext(file), ".rom") {
			return append(terms, "bios")
		} else if file != "" {
			return append(terms, "extra-utilities")
		}
	case "docs":
		terms = slices.Clone(below[:min(2, len(below))])
	case "cheats":
		terms = append(slices.Clone(below[:min(1, len(below))]), "console")
	case "scripts":
		terms = append(slices.Clone(below[:min(2, len(below))]), stemOf(file))
	case "wallpapers":
		terms = []string{stemOf(file)}
	}
	return terms
}

// kindTerms are those that a file has for what it is.
func kindTerms(top, file, source string) []string {
	switch extension := strings.ToLower(path.Ext(file)); {
	case extension == ".rbf" && top == "_arcade":
		return append(arcadeTerms(cores.Parse(file).Stem), "cores", "arcade-rbfs-only")
	case extension == ".rbf":
		return []string{"cores", cores.Parse(file).Stem}
	case extension == ".mra":
		return append(arcadeTerms(coreNamedIn(source)), "mra")
	case extension == ".mgl":
		return []string{"mgl", "cores", stemOf(file), path.Base(coreNamedIn(source))}
	case strings.EqualFold(file, "README.md"):
		return []string{"readme"}
	case top == "wallpapers":
		return []string{shapeOf(source)}
	}
	return nil
}

// arcadeTerms has two for a core whose name starts with Arcade-, as the template doubles that word and the distribution does not.
func arcadeTerms(core string) []string {
	if core == "" {
		return nil
	}
	core = strings.ToLower(core)
	return []string{"arcade-" + core, "arcade-" + strings.TrimPrefix(core, "arcade-")}
}

// coreNamedIn reads the rbf element of an MRA or MGL. It is lenient, as the firmware is, and "" if there is none.
func coreNamedIn(source string) string {
	file, err := os.Open(source)
	if err != nil {
		return ""
	}
	defer file.Close()
	decoder := xml.NewDecoder(text.UTF8(file))
	decoder.Strict = false
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	for {
		token, err := decoder.Token()
		if err != nil {
			return ""
		}
		var core string
		if start, ok := token.(xml.StartElement); ok && strings.EqualFold(start.Name.Local, "rbf") && decoder.DecodeElement(&core, &start) == nil {
			return strings.TrimSpace(core)
		}
	}
}

// shapeOf is the term for a picture's aspect ratio, or "".
func shapeOf(source string) string {
	file, err := os.Open(source)
	if err != nil {
		return ""
	}
	defer file.Close()
	picture, _, err := image.DecodeConfig(file)
	for term, ratio := range map[string]float64{"ar16-9": 16.0 / 9, "ar4-3": 4.0 / 3} {
		if err == nil && math.Abs(float64(picture.Width)/float64(picture.Height)-ratio) < 0.1 {
			return term
		}
	}
	return ""
}

// withSynonyms spells each term as a filter can, and adds its other names.
func withSynonyms(terms []string) (tags []string) {
	for _, term := range terms {
		tag := strings.Map(func(r rune) rune {
			if r < unicode.MaxASCII && (unicode.IsLetter(r) || unicode.IsDigit(r) || r == '.') {
				return unicode.ToLower(r)
			}
			return -1
		}, term)
		tag = strings.Trim(tag, ".")
		if at := slices.IndexFunc(synonyms, func(names []string) bool { return slices.Contains(names, tag) }); at >= 0 {
			tags = append(tags, synonyms[at]...)
		} else if tag != "" && tag != "all" && tag != "none" { // A filter gives these two a meaning of their own.
			tags = append(tags, tag)
		}
	}
	return tags
}
