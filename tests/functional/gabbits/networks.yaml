# Share networks: a subnet says in which zone a network may have share servers.
vars:
  - &admin {x-auth-token: "admin:admin"}
  - &stranger {x-auth-token: "eve:other"}
  - &soon {count: 1000, delay: 0.02}

tests:
- name: a new network has a subnet for every zone
  POST: /share-networks
  data: {share_network: {name: lan}}
  response_json_paths:
    $.share_network.status: active
    $.share_network.share_network_subnets[*].availability_zone: null

- name: add a subnet for one zone
  POST: /share-networks/lan/subnets
  data: {share-network-subnet: {availability_zone: az2}}
  response_json_paths:
    $.share_network_subnet.share_network_name: lan

- name: show it
  GET: /share-networks/lan/subnets/$RESPONSE['$.share_network_subnet.id']
  response_json_paths:
    $.share_network_subnet.availability_zone: az2

- name: a zone has one subnet
  POST: /share-networks/lan/subnets
  data: {share_network_subnet: {availability_zone: az2}}
  status: 409

- name: the zone must exist
  POST: /share-networks/lan/subnets
  data: {share-network-subnet: {availability_zone: mars}}
  status: 400
  response_strings: ["there are az1, az2"]

- name: describe the network
  PUT: /share-networks/lan
  data: {share_network: {description: The office, neutron_net_id: n, neutron_subnet_id: s}}
  response_json_paths:
    $.share_network.share_network_subnets[0].neutron_net_id: n
    $.share_network.description: The office

- name: another project does not see it
  GET: /share-networks/detail
  request_headers: *stranger
  response_json_paths:
    $.share_networks: []

- name: put a share on it
  POST: /shares
  data: {share: {name: s, share_proto: NFS, size: 1, share_network_id: lan, availability_zone: az2}}

- name: the share becomes available
  GET: /shares/s
  poll: *soon
  response_json_paths:
    $.share.status: available

- name: it got a share server in its zone
  GET: /share-servers?share_network=lan
  request_headers: *admin
  response_json_paths:
    $.share_servers[*].host: local@beta

- name: a server in use cannot be deleted
  DELETE: /share-servers/$RESPONSE['$.share_servers[0].id']
  request_headers: *admin
  status: 409

- name: nor its subnet
  DELETE: /share-networks/lan/subnets/$HISTORY['show it'].$RESPONSE['$.share_network_subnet.id']
  status: 409

- name: nor its network
  DELETE: /share-networks/lan
  status: 409

- name: delete the share
  DELETE: /shares/s
  status: 202

- name: then the network can go
  DELETE: /share-networks/lan
  poll: *soon
  status: 202

- name: and its server goes with it
  GET: /share-servers
  request_headers: *admin
  poll: *soon
  response_json_paths:
    $.share_servers: []
