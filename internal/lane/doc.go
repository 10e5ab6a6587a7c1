// Package lane answers a heavy flood without CoreDNS's cost for each query.
//
// While blocked queries arrive faster than a server could go on reading them,
// a lane joins the server's SO_REUSEPORT group with sockets of its own, and has
// the kernel steer the blocked zones and clients there. It reads in batches, asks
// the plugin about each query, and turns a blocked one into its reply in place.
// Every other packet is relayed to the server's own ServeDNS. So steering decides
// only which queue a query waits in, and never its answer.
//
// Lanes open on Linux alone. docs/lane.md is the operator's page.
package lane
