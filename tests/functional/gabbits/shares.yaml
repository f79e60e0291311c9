# The life of a share.
vars:
  - &admin {x-auth-token: "admin:admin"}
  - &stranger {x-auth-token: "eve:other"}
  - &soon {count: 1000, delay: 0.02}

tests:
- name: a network
  POST: /share-networks
  data: {share_network: {name: lan}}

- name: the default type needs a network
  POST: /shares
  data: {share: {share_proto: NFS, size: 1}}
  status: 400
  response_strings: [give a share network]

- name: a size is at least 1
  POST: /shares
  data: {share: {share_proto: NFS, size: 0, share_network_id: lan}}
  status: 400

- name: the type must exist
  POST: /shares
  data: {share: {share_proto: NFS, size: 1, share_type: platinum}}
  status: 404

- name: create a share
  POST: /shares
  data:
    share:
      name: data
      share_proto: nfs
      size: "2"
      share_network_id: lan
      availability_zone: az1
      metadata: {team: web}
  response_json_paths:
    $.share.status: creating
    $.share.share_proto: NFS
    $.share.size: 2
    $.share.task_state: null

- name: it becomes available
  GET: /shares/data
  poll: *soon
  response_json_paths:
    $.share.status: available
    $.share.progress: 100%

- name: its export locations
  GET: /shares/data/export_locations
  response_json_paths:
    $.export_locations[0].preferred: true

- name: one export location
  GET: /shares/data/export_locations/$RESPONSE['$.export_locations[0].id']
  response_json_paths:
    $.export_location.path: $RESPONSE['$.export_locations[0].path']

- name: an administrator sees where it is
  GET: /shares/data/instances
  request_headers: *admin
  response_json_paths:
    $.share_instances[*].host: local@alpha#pool

- name: add metadata
  POST: /shares/data/metadata
  data: {metadata: {tier: gold}}
  response_json_paths:
    $.metadata: {team: web, tier: gold}

- name: a key cannot be empty
  PUT: /shares/data/metadata
  data: {metadata: {"": blank, tier: gold}}
  status: 400

- name: delete a key
  DELETE: /shares/data/metadata/team

- name: replace all metadata
  PUT: /shares/data/metadata
  data: {metadata: {owner: alice}}

- name: rename it
  PUT: /shares/data
  data: {share: {display_name: site}}
  response_json_paths:
    $.share.name: site
    $.share.metadata: {owner: alice}

- name: an extend must grow it
  POST: /shares/site/action
  data: {extend: {new_size: 2}}
  status: 400

- name: extend it
  POST: /shares/site/action
  data: {extend: {new_size: 5}}
  status: 202

- name: it has grown
  GET: /shares/site
  poll: *soon
  response_json_paths: {$.share.status: available, $.share.size: 5}

- name: shrink it
  POST: /shares/site/action
  data: {shrink: {new_size: 3}}
  status: 202

- name: it has shrunk
  GET: /shares/site
  poll: *soon
  response_json_paths: {$.share.status: available, $.share.size: 3}

- name: only an administrator can make it public
  PUT: /shares/site
  data: {share: {is_public: true}}
  status: 403

- name: make it public
  PUT: /shares/site
  request_headers: *admin
  data: {share: {is_public: true}}

- name: now another project can see it
  GET: /shares?is_public=true
  request_headers: *stranger
  response_json_paths:
    $.shares[*].name: site

- name: but not delete it
  DELETE: /shares/$RESPONSE['$.shares[0].id']
  request_headers: *stranger
  status: 403

- name: delete it
  DELETE: /shares/site
  status: 202

- name: it is gone
  GET: /shares/site
  poll: *soon
  status: 404

- name: a type that no back end suits
  POST: /types
  request_headers: *admin
  data: {share_type: {name: rare, extra_specs: {driver_handles_share_servers: false, dedupe: true}}}

- name: a share of that type is accepted
  POST: /shares
  data: {share: {name: homeless, share_proto: NFS, size: 1, share_type: rare}}

- name: and ends in error
  GET: /shares/homeless
  poll: *soon
  response_json_paths:
    $.share.status: error

- name: a message says why
  GET: /messages?resource_id=$RESPONSE['$.share.id']
  response_json_paths:
    $.messages[0].resource_type: SHARE
    $.messages[0].message_level: ERROR
    $.messages[0].user_message: /No back end suits/

- name: delete the message
  DELETE: /messages/$RESPONSE['$.messages[0].id']
  status: 204

- name: find its instance
  GET: /share_instances?status=error
  request_headers: *admin

- name: delete the instance by force
  POST: /share_instances/$RESPONSE['$.share_instances[0].id']/action
  request_headers: *admin
  data: {force_delete: null}
  status: 202

- name: the share goes with its last instance
  GET: /shares/homeless
  status: 404
