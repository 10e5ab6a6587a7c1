package deploytest

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"sigs.k8s.io/kustomize/kyaml/kio"
	"sigs.k8s.io/kustomize/kyaml/yaml"
)

// shown is a piece of text that the project shows, and where.
type shown struct{ where, text string }

// publishedFiles returns README.md and the files under docs/ and deploy/.
func publishedFiles(t *testing.T) (files []shown) {
	repository := os.DirFS("../../..")
	check(t, fs.WalkDir(repository, ".", func(name string, entry fs.DirEntry, err error) error {
		top, _, _ := strings.Cut(name, "/")
		switch published := slices.Contains([]string{".", "README.md", "docs", "deploy"}, top); {
		case !published && entry.IsDir():
			return fs.SkipDir
		case !published:
			return nil
		case err != nil || entry.IsDir():
			return err
		}
		text, err := fs.ReadFile(repository, name)
		files = append(files, shown{name, string(text)})
		return err
	}))
	return files
}

// serverBlock matches a line that opens a block and begins with a key, which has
// a dot, a colon or a variable, when a watertight directive comes after it.
var serverBlock = regexp.MustCompile(`(?m)^[ \t]*[^\s#]*[.:}][^\n#]*[ \t]\{[ \t]*(#.*)?\n(.*\n)*?[ \t]*watertight([ \t].*)?$`)

// corefilesIn returns the Corefiles in a file. It is an error for one to be
// shown in a way that this would overlook.
func corefilesIn(file shown) ([]shown, error) {
	switch base, kind := path.Base(file.where), path.Ext(file.where); {
	case strings.HasPrefix(base, "Corefile") || strings.EqualFold(kind, ".Corefile"):
		return []shown{file}, nil
	case kind == ".yaml" || kind == ".yml":
		return corefilesInYAML(file)
	case kind == ".md":
		return corefilesInMarkdown(file)
	case kind != ".go" && serverBlock.MatchString(file.text):
		return nil, fmt.Errorf("%s has a server block: name it Corefile or NAME.Corefile, so that it is tested", file.where)
	}
	return nil, nil
}

func corefilesInMarkdown(page shown) (found []shown, err error) {
	for _, f := range fences(page) {
		var inside []shown
		switch {
		case f.mark == "corefile":
			inside = []shown{f.shown}
		case !serverBlock.MatchString(f.text):
		case f.mark == "yaml":
			inside, err = corefilesInYAML(f.shown)
		default:
			err = fmt.Errorf("%s has a server block: mark the fence corefile, so that it is tested", f.where)
		}
		if err != nil {
			return nil, err
		}
		found = append(found, inside...)
	}
	return found, nil
}

// corefilesInYAML finds the values of Corefile keys, and a generator's Corefile= literals.
func corefilesInYAML(file shown) (found []shown, err error) {
	documents, err := (&kio.ByteReader{Reader: strings.NewReader(file.text), OmitReaderAnnotations: true}).Read()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file.where, err)
	}
	var visit func(key string, node *yaml.Node)
	visit = func(key string, node *yaml.Node) {
		text, literal := strings.CutPrefix(node.Value, "Corefile=")
		if key == "Corefile" || literal && strings.Contains(text, "{") || serverBlock.MatchString(text) {
			found = append(found, shown{fmt.Sprintf("%s#%d", file.where, len(found)+1), text})
		}
		for i, child := range node.Content {
			if node.Kind == yaml.MappingNode && i%2 == 1 {
				visit(node.Content[i-1].Value, child)
			} else {
				visit("", child)
			}
		}
	}
	for _, document := range documents {
		visit("", document.YNode())
	}
	return found, nil
}

type fence struct {
	shown
	mark string
}

var fenceLine = regexp.MustCompile("^([ \t>]*)(`{3,}|~{3,})[ \t]*([^\\s`]*)[^`]*$")

func fences(page shown) (found []fence) {
	var indent, closer string
	for i, line := range strings.Split(page.text, "\n") {
		switch match := fenceLine.FindStringSubmatch(line); {
		case closer == "" && match != nil:
			indent, closer = match[1], match[2]
			found = append(found, fence{shown{where: fmt.Sprintf("%s:%d", page.where, i+1)}, strings.ToLower(match[3])})
		case closer == "":
		case match != nil && match[3] == "" && strings.HasPrefix(match[2], closer):
			closer = ""
		default:
			found[len(found)-1].text += strings.TrimPrefix(line, indent) + "\n"
		}
	}
	return found
}

func TestNoCorefileIsOverlooked(t *testing.T) {
	const block = ". {\n    cache\n    watertight\n}\n"
	indented := "    " + strings.ReplaceAll(block, "\n", "\n    ")
	configMap := "kind: ConfigMap\ndata:\n  Corefile: |\n" + indented + "\n"
	for _, test := range []struct {
		name, text string
		want       int // -1 is an error
	}{
		{"Corefile", block, 1},
		{"a.Corefile", block, 1},
		{"a.conf", block, -1},
		{"a.yaml", configMap + "---\n" + configMap, 2},
		{"a.yaml", "literals:\n  - |\n    Corefile=" + indented[4:], 1},
		{"a.yaml", "files:\n  - Corefile\n  - Corefile=other.Corefile\n", 0},
		{"a.md", "```corefile\n" + block + "```\n\n~~~ corefile\n" + block + "~~~\n", 2},
		{"a.md", "1. Write:\n\n    ```corefile\n" + indented + "```\n", 1},
		{"a.md", "```yaml\n" + configMap + "```\n", 1},
		{"a.md", "```\n" + block + "```\n", -1},
		{"a.md", "```sh\ncat >Corefile <<EOF\nexample.org:53 {\n  watertight {\n  }\n}\nEOF\n```\n", -1},
		{"a.md", "```txt\nwatertight [ZONES...] {\n    hold DURATION\n}\n```\n", 0},
		{"a.md", "```txt\nwatertight example.org {\n}\nwatertight\n```\n", 0},
		{"a.md", "```sh\nwatertight status\n```\n", 0},
	} {
		found, err := corefilesIn(shown{test.name, test.text})
		if got := len(found); err != nil && test.want != -1 || err == nil && got != test.want {
			t.Errorf("%s: found %d, error %v; want %d in\n%s", test.name, got, err, test.want, test.text)
		}
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
