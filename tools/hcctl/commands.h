/* The commands. main.c has checked the number of their words, and which options they were given. */
#ifndef TOOLS_HCCTL_COMMANDS_H
#define TOOLS_HCCTL_COMMANDS_H

#include "tools/hcctl/session.h"

typedef enum status command_function(struct session *session);

/* items.c */
command_function command_get, command_set, command_del;
/* keys.c, watch.c */
command_function command_keys, command_flush, command_watch;
/* reports.c */
command_function command_stats, command_pools, command_classes, command_clients, command_check;
/* dump.c, restore.c */
command_function command_dump, command_restore;
/* manage.c */
command_function command_ping, command_upgrade, command_stop;
/* pools.c */
command_function command_pool_add, command_pool_set, command_pool_resize, command_pool_move,
    command_pool_delete;

/* Puts NAME=VALUE in the map that is open. False if it has no '='. */
bool pool_put_setting(struct proto_builder *request, const char *setting);
/* explain.c, doctor/, top/ */
command_function command_explain, command_doctor, command_top;

#endif
