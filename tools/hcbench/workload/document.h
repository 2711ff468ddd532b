/* A JSON file as people save it: UTF-8 or UTF-16, perhaps with a byte-order mark and // comments. */
#ifndef HCBENCH_DOCUMENT_H
#define HCBENCH_DOCUMENT_H

#include <jansson.h>

struct document {
    char *path;
    char *text; /* UTF-8, with its lines kept and its comments blanked */
    json_t *root;
};

/* On failure `message` receives "PATH:LINE: cause". Either way, call document_free(). */
int document_load(const char *path, struct document *out, char *message, size_t capacity);
void document_free(struct document *document);

/* The line, from 1, where the string `name` first occurs in any letter case; 0 if it does not. */
unsigned document_line_of(const struct document *document, const char *name);

#endif
