# Share types: administrators define them, and members choose among them.
vars:
  - &admin {x-auth-token: "admin:admin"}
  - &stranger {x-auth-token: "eve:other"}

tests:
- name: a default type exists
  GET: /types/default
  response_json_paths:
    $.share_type.is_default: true
    $.share_type.required_extra_specs: {driver_handles_share_servers: "True"}

- name: create a type
  POST: /types
  request_headers: *admin
  data:
    share_type:
      name: gold
      extra_specs: {driver_handles_share_servers: false, "vendor:tier": fast}
  response_json_paths:
    $.share_type.extra_specs: {driver_handles_share_servers: "False", "vendor:tier": fast}
    $.share_type['share_type_access:is_public']: true
    $.volume_type.name: gold

- name: members see only the extra specs that concern them
  GET: /types/gold
  response_json_paths:
    $.share_type.extra_specs: {driver_handles_share_servers: "False"}

- name: a type must say whether it uses share servers
  POST: /types
  request_headers: *admin
  data: {share_type: {name: vague, extra_specs: {snapshot_support: "True"}}}
  status: 400
  response_strings: [driver_handles_share_servers]

- name: names are unique
  POST: /types
  request_headers: *admin
  data: {share_type: {name: gold, extra_specs: {driver_handles_share_servers: "True"}}}
  status: 409

- name: set extra specs, with the spec's spelling of replication_type
  POST: /types/gold/extra_specs
  request_headers: *admin
  data: {extra_specs: {replication: readable}}
  response_json_paths:
    $.extra_specs: {replication: readable}

- name: a boolean spec must be a boolean
  PUT: /types/gold/extra_specs/snapshot_support
  request_headers: *admin
  data: {snapshot_support: perhaps}
  status: 400

- name: unset a spec
  DELETE: /types/gold/extra_specs/vendor:tier
  request_headers: *admin
  status: 202

- name: the required spec stays
  DELETE: /types/gold/extra_specs/driver_handles_share_servers
  request_headers: *admin
  status: 403

- name: list the specs
  GET: /types/gold/extra_specs
  request_headers: *admin
  response_json_paths:
    $.extra_specs: {driver_handles_share_servers: "False", replication: readable}

- name: make the type private
  PUT: /types/gold
  request_headers: *admin
  data: {share_type: {"share_type_access:is_public": false}}

- name: a private type is hidden
  GET: /types/gold
  status: 404

- name: let one project use it
  POST: /types/gold/action
  request_headers: *admin
  data: {addProjectAccess: {project: web}}
  status: 202

- name: that project lists it
  GET: /types?sort_key=name&sort_dir=asc
  response_json_paths:
    $.share_types[*].name: [default, gold]
    $.volume_types[*].name: [default, gold]

- name: others do not, whatever they ask for
  GET: /types?is_public=all&open_to=web
  request_headers: *stranger
  response_json_paths:
    $.share_types[*].name: default

- name: limit the size of its shares
  POST: /types/gold/extra_specs
  request_headers: *admin
  data: {extra_specs: {"provisioning:max_share_size": 5}}

- name: a larger share is refused
  POST: /shares
  data: {share: {share_proto: NFS, size: 6, share_type: gold}}
  status: 400
  response_strings: [at most 5 GB]

- name: a share takes its features from its type
  POST: /shares
  data: {share: {share_proto: NFS, size: 1, share_type: gold}}
  response_json_paths:
    $.share.replication_type: readable
    $.share.snapshot_support: false

- name: a type in use cannot be deleted
  DELETE: /types/gold
  request_headers: *admin
  status: 400

- name: an unused one can
  DELETE: /types/default
  request_headers: *admin
  status: 202
