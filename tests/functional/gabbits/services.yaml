# Services, their pools and their zones.
vars:
  - &admin {x-auth-token: "admin:admin"}
  - &soon {count: 1000, delay: 0.02}

defaults:
  request_headers: *admin

tests:
- name: zones
  GET: /availability-zones
  response_json_paths:
    $.availability_zones[*].name: [az1, az2]

- name: the services of a zone
  GET: /services?zone=az2
  response_json_paths:
    $.services[*].host: [local@beta, local@delta]
    $.services[*].state: [up, up]

- name: the pools that suit a share type
  GET: /scheduler-stats/pools?share_type=default
  response_json_paths:
    $.pools[*].name: [local@alpha#pool, local@beta#pool]

- name: what a pool can do
  GET: /scheduler-stats/pools/detail?backend=%5Egamma%24
  response_json_paths:
    $.pools[*].capabilities.driver_handles_share_servers: false
    $.pools[*].capabilities.replication_type: readable
    $.pools[*].capabilities.share_backend_name: GAMMA

- name: disable a back end
  PUT: /services/disable
  data: {host: local@alpha, binary: manila-share}
  response_json_paths: {$.host: local@alpha, $.disabled: true}

- name: it is listed so
  GET: /services?status=disabled
  response_json_paths:
    $.services[*].host: local@alpha

- name: a network
  POST: /share-networks
  data: {share_network: {name: lan}}

- name: a share
  POST: /shares
  data: {share: {name: data, share_proto: NFS, size: 1, share_network_id: lan}}

- name: the share goes elsewhere
  GET: /shares/data
  poll: *soon
  response_json_paths:
    $.share.host: local@beta#pool

- name: enable the back end
  PUT: /services/enable
  data: {host: local@alpha, binary: manila-share}
  response_json_paths:
    $.disabled: false

- name: the service must exist
  PUT: /services/disable
  data: {host: no@where, binary: manila-share}
  status: 404
