package deploytest

import (
	"bufio"
	"errors"
	"io"
	"path"
	"regexp"
	"strings"
	"testing"

	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/apimachinery/pkg/util/yaml"
	"k8s.io/client-go/kubernetes/scheme"
)

var (
	strict     = serializer.NewCodecFactory(scheme.Scheme, serializer.EnableStrict).UniversalDeserializer()
	isManifest = regexp.MustCompile(`(?m)^(apiVersion|kind):`).MatchString
)

// decode rejects unknown kinds, and unknown, repeated and mistyped fields.
func decode(manifests string) (objects []runtime.Object, err error) {
	for documents := yaml.NewYAMLReader(bufio.NewReader(strings.NewReader(manifests))); ; {
		document, err := documents.Read()
		if errors.Is(err, io.EOF) {
			return objects, nil
		} else if err != nil {
			return nil, err
		}
		if !isManifest(string(document)) {
			continue
		}
		object, _, err := strict.Decode(document, nil, nil)
		if err != nil {
			return nil, err
		}
		objects = append(objects, object)
	}
}

func TestDecodingIsStrict(t *testing.T) {
	const start = "apiVersion: v1\nkind: Pod\n"
	for _, bad := range []string{start + "spec: {hostNetwrok: true}", start + "spec: {hostNetwork: 3}", start + "kind: Pod", start + "---\napiVersion: v1\nkind: Pot"} {
		if _, err := decode(bad); err == nil {
			t.Errorf("no error for\n%s", bad)
		}
	}
}

func TestEveryManifestDecodes(t *testing.T) {
	decoded := 0
	for _, file := range publishedFiles(t) {
		var candidates []shown
		switch kind := path.Ext(file.where); {
		case path.Base(file.where) == "kustomization.yaml": // kustomize is strict about its own
		case kind == ".yaml" || kind == ".yml":
			candidates = []shown{file}
		case kind == ".md":
			for _, f := range fences(file) {
				if f.mark == "yaml" && !strings.Contains(f.text, "kustomize.config.k8s.io") {
					candidates = append(candidates, f.shown)
				}
			}
		}
		for _, candidate := range candidates {
			objects, err := decode(candidate.text)
			if err != nil {
				t.Errorf("%s: %v", candidate.where, err)
			}
			decoded += len(objects)
		}
	}
	if decoded == 0 {
		t.Error("found no manifest")
	}
}
