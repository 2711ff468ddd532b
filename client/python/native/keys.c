/* Listing keys, and removing them by prefix. */
#include "module.h"

#include "hcclient/keys.h"

struct listing {
    PyObject base;
    hc_keys *keys; /* NULL once it has ended */
    bool busy;
};

static void end_listing(struct listing *listing)
{
    hc_keys_close(listing->keys);
    listing->keys = NULL;
}

static PyObject *next_key(PyObject *object)
{
    struct listing *listing = (struct listing *)object;
    hc_key key;

    if (listing->busy)
        return PyErr_Format(PyExc_ValueError, "another thread is using this iterator");
    if (!listing->keys)
        return NULL;
    listing->busy = true;

    PyThreadState *thread = PyEval_SaveThread();
    int result = hc_keys_next(listing->keys, &key);

    PyEval_RestoreThread(thread);
    listing->busy = false;
    if (result > 0)
        return PyBytes_FromStringAndSize(key.data, (Py_ssize_t)key.size);
    end_listing(listing);
    return result < 0 ? raise_error(result) : NULL;
}

static void free_listing(PyObject *object)
{
    end_listing((struct listing *)object);
    PyObject_Free(object);
}

PyTypeObject listing_type = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "hcclient._native.Keys",
    .tp_basicsize = sizeof(struct listing),
    .tp_dealloc = free_listing,
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_iter = PyObject_SelfIter,
    .tp_iternext = next_key,
};

static int convert_prefix(PyObject *object, void *prefix)
{
    bool is_empty = object == Py_None ||
                    ((PyBytes_Check(object) || PyUnicode_Check(object)) && PyObject_Length(object) == 0);

    return is_empty ? 1 : convert_key(object, prefix);
}

PyObject *cache_keys(struct cache *cache, PyObject *arguments, PyObject *keywords)
{
    hc_key prefix = {"", 0};
    hc_keys *keys;

    if (!PyArg_ParseTupleAndKeywords(arguments, keywords, "|O&", NAMES("prefix"), convert_prefix, &prefix) ||
        !cache_is_open(cache))
        return NULL;

    int result = WAITING(cache, hc_keys_open(cache->client, HC_ALL_POOLS, prefix.data, prefix.size, &keys));

    if (result < 0)
        return raise_error(result);

    struct listing *listing = PyObject_New(struct listing, &listing_type);

    if (!listing) {
        hc_keys_close(keys);
        return NULL;
    }
    listing->keys = keys;
    listing->busy = false;
    return &listing->base;
}

PyObject *cache_discard_prefix(struct cache *cache, PyObject *arguments, PyObject *keywords)
{
    hc_key prefix;

    if (!PyArg_ParseTupleAndKeywords(arguments, keywords, "O&", NAMES("prefix"), convert_key, &prefix) ||
        !cache_is_open(cache))
        return NULL;

    int result = WAITING(cache, hc_remove_prefix(cache->client, HC_ALL_POOLS, prefix.data, prefix.size));

    return result < 0 ? raise_error(result) : Py_NewRef(Py_None);
}
