// Package lockfree is what the cores share on a query's path: a rate limit, a
// counter, a table, and a hint to fetch memory.
package lockfree
