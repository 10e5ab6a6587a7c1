package status

// Leak is a signature whose blocked queries pass for want of a true answer.
type Leak struct {
	Signature string `json:"signature"`
	Passed    uint64 `json:"passed"`
	Why       string `json:"why"`
}

func (b Block) leaks() []Leak {
	if b.Leaks == nil {
		return []Leak{}
	}
	return append([]Leak{}, b.Leaks()...)
}
