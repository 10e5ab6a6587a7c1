setSecurityPollSuffix("")
setLocal("{{.Listen}}")
setUDPSocketBufferSizes(4194304, 0)
setACL({"127.0.0.0/8"})
newServer({address = "{{.Upstream}}"}):setUp()
getPool(""):setCache(newPacketCache(10000, {maxTTL = 30}))
setRingBuffersSize(100000)

local window = 10 -- seconds of responses that the rule looks at

local function flooded(node, _, below)
  local children = node:numChildren()
  return node.labelsCount >= 2
    and children >= 50
    and below.queries >= 100 * window
    and below.queries <= 2 * children
    and below.nxdomains + below.servfails + below.drops >= 0.8 * below.queries
end

local rules = dynBlockRulesGroup()
rules:setSuffixMatchRule(window, "random subdomains", 60, DNSAction.Refused, flooded)

function maintenance()
  rules:apply()
end
