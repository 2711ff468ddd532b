/* The C half of the Python module: what its files share. */
#ifndef CLIENT_PYTHON_NATIVE_MODULE_H
#define CLIENT_PYTHON_NATIVE_MODULE_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdbool.h>

#include "hcclient.h"

struct cache {
    PyObject base;
    hc_client *client;
    int pool;
    uint32_t ttl;
    unsigned callers; /* threads in a call, which a close must outwait */
    bool closed;
};

extern PyTypeObject cache_type;
extern PyTypeObject item_type;
extern PyTypeObject listing_type;

/* Runs a library call with the GIL released, and yields its result. The cache is open. */
#define WAITING(cache, call)                                 \
    ({                                                       \
        (cache)->callers++;                                  \
        PyThreadState *waiting_thread = PyEval_SaveThread(); \
        int waiting_result = (call);                         \
        PyEval_RestoreThread(waiting_thread);                \
        cache_leave(cache);                                  \
        waiting_result;                                      \
    })

/* Carries out a close that has been asked for, unless a thread is still in a call. */
void cache_close_if_unused(struct cache *cache);
void cache_leave(struct cache *cache);
/* False, with an exception, if it is closed. */
bool cache_is_open(const struct cache *cache);

/*
 * Converters for PyArg_Parse. A key is text or bytes, and lasts as long as its object. None leaves a TTL
 * alone.
 */
int convert_key(PyObject *object, void *key);
int convert_ttl(PyObject *object, void *seconds);

/* Raises the exception that suits a negative errno, and returns NULL. */
PyObject *raise_error(int error);

/* Both take the handle. */
PyObject *bytes_of_handle(hc_handle *handle);
PyObject *view_of_handle(hc_handle *handle);

typedef PyObject *cache_method(struct cache *cache, PyObject *arguments, PyObject *keywords);

/* keys.c */
cache_method cache_keys, cache_discard_prefix;

/* read.c */
PyObject *cache_subscript(struct cache *cache, PyObject *key);
int cache_contains(struct cache *cache, PyObject *key);
PyObject *cache_get(struct cache *cache, PyObject *const *arguments, Py_ssize_t count, PyObject *keywords);
cache_method cache_view, cache_get_versioned, cache_ttl, cache_get_or_load;

/* write.c */
int cache_assign(struct cache *cache, PyObject *key, PyObject *value);
cache_method cache_set, cache_add, cache_replace, cache_swap, cache_discard, cache_increment, cache_set_ttl;

/* The C API takes the names of arguments as mutable. */
#define NAMES(...) ((char **)(const char *[]){__VA_ARGS__, NULL})

#endif
