package neighbours

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"

	"github.com/coredns/coredns/pb"
	"github.com/miekg/dns"
	"github.com/quic-go/quic-go"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
)

// The headers only claim these addresses: every packet stays on loopback.
var allowed, flooding = netip.MustParseAddr("192.0.2.7"), netip.MustParseAddr("192.0.2.9")

// proxied is a client behind a proxy that speaks version 2 of the PROXY protocol.
type proxied struct {
	*testing.T
	client netip.Addr
	server netip.AddrPort
	trust  *tls.Config
}

func (p proxied) header(protocol byte) []byte {
	return slices.Concat([]byte("\r\n\r\n\x00\r\nQUIT\n\x21"), []byte{0x10 | protocol, 0, 12}, p.client.AsSlice(), []byte{127, 0, 0, 1, 0x30, 0x39, 0, 53})
}

func (p proxied) stream(ctx context.Context, _ string) (net.Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", p.server.String())
	if err == nil {
		p.Cleanup(func() { conn.Close() })
		_, err = conn.Write(p.header(1))
	}
	return conn, err
}

// datagrams puts the header on each datagram.
type datagrams struct {
	net.PacketConn
	header []byte
}

func (d datagrams) WriteTo(payload []byte, to net.Addr) (int, error) {
	_, err := d.PacketConn.WriteTo(slices.Concat(d.header, payload), to)
	return len(payload), err
}

func (p proxied) datagrams() net.PacketConn {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	check(p.T, err)
	p.Cleanup(func() { conn.Close() })
	return datagrams{conn, p.header(2)}
}

// exchange sends a packed query and returns the packed reply.
type exchange func([]byte) ([]byte, error)

func (send exchange) asker(t *testing.T) asker {
	return func(m *dns.Msg) *dns.Msg {
		m.Id = 0 // as DoQ demands
		wire, err := m.Pack()
		check(t, err)
		wire, err = send(wire)
		check(t, err)
		check(t, m.Unpack(wire))
		return m
	}
}

func framed(stream io.ReadWriter, wire []byte, sent func() error) ([]byte, error) {
	_, err := stream.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(wire))), wire...))
	if err == nil && sent != nil {
		err = sent()
	}
	var size uint16
	if err == nil {
		err = binary.Read(stream, binary.BigEndian, &size)
	}
	if wire = make([]byte, size); err == nil {
		_, err = io.ReadFull(stream, wire)
	}
	return wire, err
}

var transports = map[string]struct {
	scheme  string
	connect func(p proxied) exchange
}{
	"UDP": {"dns", func(p proxied) exchange {
		conn := p.datagrams()
		return func(wire []byte) ([]byte, error) {
			check(p.T, conn.SetDeadline(time.Now().Add(10*time.Second)))
			_, err := conn.WriteTo(wire, net.UDPAddrFromAddrPort(p.server))
			check(p.T, err)
			wire = make([]byte, 512)
			n, _, err := conn.ReadFrom(wire)
			return wire[:n], err
		}
	}},
	"TCP": {"dns", func(p proxied) exchange {
		conn, err := p.stream(p.Context(), "")
		check(p.T, err)
		return func(wire []byte) ([]byte, error) { return framed(conn, wire, nil) }
	}},
	"DoT": {"tls", func(p proxied) exchange {
		conn, err := p.stream(p.Context(), "")
		check(p.T, err)
		secure := tls.Client(conn, p.trust)
		return func(wire []byte) ([]byte, error) { return framed(secure, wire, nil) }
	}},
	"DoH": {"https", func(p proxied) exchange {
		client := http.Client{Transport: &http.Transport{TLSClientConfig: p.trust, DialContext: func(ctx context.Context, _, addr string) (net.Conn, error) { return p.stream(ctx, addr) }}}
		return func(wire []byte) ([]byte, error) {
			response, err := client.Post("https://"+p.server.String()+"/dns-query", "application/dns-message", bytes.NewReader(wire))
			check(p.T, err)
			defer response.Body.Close()
			return io.ReadAll(response.Body)
		}
	}},
	"DoQ": {"quic", func(p proxied) exchange {
		trust := p.trust.Clone()
		trust.NextProtos = []string{"doq"}
		conn, err := quic.Dial(p.Context(), p.datagrams(), net.UDPAddrFromAddrPort(p.server), trust, nil)
		check(p.T, err)
		p.Cleanup(func() { _ = conn.CloseWithError(0, "") })
		return func(wire []byte) ([]byte, error) {
			stream, err := conn.OpenStreamSync(p.Context())
			check(p.T, err)
			check(p.T, stream.SetDeadline(time.Now().Add(10*time.Second)))
			return framed(stream, wire, stream.Close)
		}
	}},
	"gRPC": {"grpc", func(p proxied) exchange {
		conn, err := grpc.NewClient("passthrough:///"+p.server.String(), grpc.WithContextDialer(p.stream), grpc.WithTransportCredentials(credentials.NewTLS(p.trust)))
		check(p.T, err)
		p.Cleanup(func() { conn.Close() })
		return func(wire []byte) ([]byte, error) {
			reply, err := pb.NewDnsServiceClient(conn).Query(p.Context(), &pb.DnsPacket{Msg: wire})
			return reply.GetMsg(), err
		}
	}},
}

// certificate returns a tls directive for a new certificate, and a client's settings that trust it.
func certificate(t *testing.T) (directive string, trust *tls.Config) {
	path := filepath.Join(t.TempDir(), "both.pem")
	trust, err := coretest.WriteCertificate(path)
	check(t, err)
	return fmt.Sprintf("tls %[1]s %[1]s", path), trust
}

// expectToldApart expects `allow client` to spare one client and not the other.
func expectToldApart(t *testing.T, as func(netip.Addr) asker, flooding, allowed netip.Addr) {
	t.Helper()
	if rcodes, _ := as(flooding).flood(victim); rcodes[dns.RcodeRefused] < floodSize/2 {
		t.Errorf("the flooding client got %v", rcodes)
	}
	if rcodes, _ := as(allowed).flood(victim); rcodes[dns.RcodeNameError] != floodSize {
		t.Errorf("the allowed client got %v", rcodes)
	}
}

func TestProxyprotoShowsTheRealClient(t *testing.T) {
	secure, trust := certificate(t)
	for name, transport := range transports {
		for _, option := range []string{"allow 127.0.0.1/32", "tlv_metadata"} { // which wrap an address in different ways
			t.Run(name+"/"+option, func(t *testing.T) {
				addr, secure := freeAddr(t), secure
				if transport.scheme == "dns" {
					secure = ""
				}
				startCorefile(t, nil, fmt.Sprintf("%s://.:%d {\nbind 127.0.0.1\n%s\nproxyproto {\n%s\n}\n%s\ncache\n%s\n}",
					transport.scheme, addr.Port(), secure, option, guard("allow client "+allowed.String()), forward))
				as := func(client netip.Addr) asker {
					return transport.connect(proxied{t, client, addr, trust}).asker(t)
				}
				expectToldApart(t, as, flooding, allowed)
			})
		}
	}
}

func TestBehindDnsdistWithTheProxyProtocol(t *testing.T) {
	dnsdist, addr := program(t, "dnsdist"), freeAddr(t)
	r := start(t, nil, "proxyproto", guard("allow client 127.0.0.7"), "cache", forward)
	serve(t, addr, exec.Command(dnsdist, "--supervised", "--disable-syslog", "-C", writeFile(t, "dnsdist.conf",
		fmt.Sprintf("setSecurityPollSuffix('')\nsetLocal('%s')\nnewServer({address='%s', useProxyProtocol=true}):setUp()\n", addr, r.Addr))))
	from := func(client netip.Addr) asker {
		return askerOf(t, &dns.Client{Dialer: &net.Dialer{Timeout: 10 * time.Second, LocalAddr: &net.UDPAddr{IP: client.AsSlice()}}}, addr)
	}
	expectToldApart(t, from, netip.MustParseAddr("127.0.0.9"), netip.MustParseAddr("127.0.0.7"))
}
