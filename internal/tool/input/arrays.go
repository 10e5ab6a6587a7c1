package input

import (
	"cmp"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/coredns-watertight/watertight/internal/textfile"
)

// holdsSeveral tells an export from a record that has arrays of its own, such as
// its answers, by what became of reading it as one record.
func (t *textReader) holdsSeveral(v verdict) bool {
	level := &t.levels[0]
	holder := level.values.keys[nameField]
	switch {
	case v == foreign:
		return !t.chosen() || t.inArray
	case v == ignored:
		return false
	case t.unwrapped:
		return t.wrapper != nil && t.wrapper.inArray
	case !t.chosen() && v == parsed && level.values.vagueName && !level.values.hasMore():
		t.vote() // the name may be the export's title, so its elements vote too
		return true
	}
	names := 0
	for _, c := range level.cells {
		if c.key == holder {
			names++
		}
	}
	return names > 1 || holder != nil && holder.inArray && !level.values.hasMore()
}

// readElements reads each element of a line's outermost arrays as if it were a line.
func (t *textReader) readElements(line numberedLine) verdict {
	result := foreign
	var walk func(path string, value gjson.Result, nesting int)
	walk = func(path string, value gjson.Result, nesting int) {
		if inner := t.named.within(path); inner != nil && value.IsArray() {
			t.named = inner
			clear(t.keys)
			t.levels = [maxWrappers]level{}
		}
		if t.key([]byte(path)).means(answerField) {
			return
		}
		value.ForEach(func(name, inner gjson.Result) bool {
			if value.IsArray() {
				element := numberedLine{number: line.number, text: lineOf(inner)}
				if t.item == "record" && t.chosen() && t.arrays == 1 {
					t.elements++
					element.number = t.elements
				}
				if v := t.read(element); t.chosen() {
					t.account(element, v)
					result = ignored
				}
			} else if inner.Type == gjson.JSON && nesting < maxNesting {
				walk(strings.TrimPrefix(path+"."+name.Str, "."), inner, nesting+1)
			}
			return t.err == nil
		})
	}
	_, object := cutObject(line.text)
	if !t.chosen() && t.lines == 0 {
		t.seen = nil // an error should name an element's keys
	}
	t.arrays++
	walk("", gjson.Parse(object), 0)
	t.arrays--
	return result
}

// lineOf makes a line of an element. One that is an array, such as a time and a log's line, gives its parts.
func lineOf(element gjson.Result) string {
	if !element.IsArray() {
		return textfile.WithoutColours(cmp.Or(element.Str, element.Raw))
	}
	var parts []string
	for _, part := range element.Array() {
		parts = append(parts, cmp.Or(part.Str, part.Raw))
	}
	return textfile.WithoutColours(strings.TrimSpace(strings.Join(parts, " ")))
}
